import type { Recorder } from '../../engine/recording/recorder.js';

/** A VU keeps no more than this much text. */
const MAX_KEPT_CHARS = 4096;

/**
 * The latest response of each step in which a VU may have logged in. The tokens in them must be masked, but searching
 * every response would cost a tenth of the CPU. So they are searched only when the VU shows some text or uses a
 * new name.
 */
export class Logins {
  private readonly byStep = new Map<object, string>();
  private chars = 0;

  constructor(private readonly recorder: Recorder) {}

  add(step: object, text: string): void {
    this.chars += text.length - (this.byStep.get(step)?.length ?? 0);
    this.byStep.set(step, text);
    if (this.chars > MAX_KEPT_CHARS) this.search();
  }

  search(): void {
    for (const text of this.byStep.values()) this.recorder.secrets.searchResponse(text);
    this.byStep.clear();
    this.chars = 0;
  }
}
