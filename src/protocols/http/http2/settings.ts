import { DEFAULT_FRAME_BYTES, MAX_FRAME_BYTES, ProtocolError, SETTING } from './frames.js';

/** What one SETTINGS frame changes. */
export interface ServerSettings {
  /** The least that it states, since each value applies in turn. */
  tableBytes: number;
  maxStreams?: number;
  streamWindowBytes?: number;
  maxFrameBytes?: number;
}

/** RFC 9113, section 6.5.2. Throws a ProtocolError. */
export function settingsOf(payload: Buffer): ServerSettings {
  const settings: ServerSettings = { tableBytes: Infinity };
  for (let at = 0; at < payload.length; at += 6) {
    const [id, value] = [payload.readUInt16BE(at), payload.readUInt32BE(at + 2)];
    if (id === SETTING.headerTableSize) settings.tableBytes = Math.min(settings.tableBytes, value);
    else if (id === SETTING.maxConcurrentStreams) settings.maxStreams = value;
    else if (id === SETTING.initialWindowSize) settings.streamWindowBytes = value;
    else if (id === SETTING.maxFrameSize) {
      if (value < DEFAULT_FRAME_BYTES || value > MAX_FRAME_BYTES)
        throw new ProtocolError(
          `the server asks for frames of up to ${value} bytes, which HTTP/2 does not allow`,
        );
      settings.maxFrameBytes = value;
    }
  }
  return settings;
}
