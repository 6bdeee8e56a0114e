import type { StepSpec } from '../../api/spec/scenario.js';
import type { TargetSpec } from '../../api/spec/target.js';
import { refuse } from '../../runtime/errors.js';
import type { Notes } from '../draft/notes.js';
import { WITHOUT_FOLLOWING } from '../draft/step.js';

/** A step, with the settings that its own command asked for. */
export interface CommandStep {
  step: StepSpec;
  line: number;
  origin: string;
  settings: TargetSpec;
}

/**
 * Returns the target's settings for several commands. Where their timeouts or redirects differ, it sets those on the
 * steps. One command's `-k`, certificate or proxy never applies to another.
 */
export function mergeSettings(commands: readonly CommandStep[], notes: Notes): TargetSpec {
  const withTls = commands.filter(
    ({ origin, settings }) => !origin.startsWith('http:') || settings.followRedirects !== false,
  );
  const findDifferent = (
    among: readonly CommandStep[],
    read: (settings: TargetSpec) => unknown,
  ): CommandStep | undefined => {
    const values = among.map(({ settings }) => JSON.stringify(read(settings)));
    return among.find((_command, i) => values[i] !== values[0]);
  };
  const conflict =
    findDifferent(commands, ({ proxy }) => proxy) ??
    findDifferent(withTls, ({ tls }) => [tls?.ca, tls?.cert, tls?.key]);
  if (conflict)
    refuse(
      `line ${conflict.line}: its --proxy, --cacert or --cert differs from an earlier command's, and a test has only one of each: give every command the same, or import them separately`,
    );
  const merged = { ...commands[0]?.settings, tls: (withTls[0] ?? commands[0])?.settings.tls };
  if (findDifferent(withTls, ({ tls }) => tls?.insecureSkipVerify)) {
    const { ca, cert, key } = merged.tls ?? {};
    merged.tls = (ca ?? cert) ? { ca, cert, key } : undefined;
    notes.leaveOut('--insecure', 'only some commands have it, so every certificate is checked');
  }
  if (findDifferent(commands, ({ http2 }) => http2)) {
    merged.http2 = undefined;
    notes.leaveOut('--http2', 'only some commands have it, and a test has one setting');
  }
  if (findDifferent(commands, ({ timeout }) => timeout)) {
    merged.timeout = undefined;
    for (const { step, settings } of commands) step.timeout = settings.timeout;
  }
  if (findDifferent(commands, ({ followRedirects }) => followRedirects)) {
    merged.followRedirects = undefined;
    for (const { step, settings } of commands)
      if (settings.followRedirects === false) step.expect = { status: [...WITHOUT_FOLLOWING] };
  }
  return merged;
}
