import type { Spec } from '../api/spec/spec.js';
import type { K6Flags } from './k6-flags.js';
import { InputError } from '../runtime/errors.js';

/* These functions decide what the shell's environment means to a test. */

/** Matches the variables that shells and operating systems set automatically. */
export const SET_BY_SHELLS =
  /^(?:PWD|OLDPWD|PATH|HOME|USER|USERNAME|USERDOMAIN|LOGNAME|MAIL|SHELL|LANG|TERM|HOSTNAME|UID|TMP|TEMP|TMPDIR|OS)$/;

const FLAG_VARIABLES = ['K6_VUS', 'K6_DURATION', 'K6_ITERATIONS', 'K6_STAGES'];

function readCount(name: string, text: string | undefined): number | undefined {
  if (!text) return undefined;
  if (/^0*[1-9]\d*$/.test(text)) return Number(text);
  throw new InputError(`${name} in the shell must be a whole number greater than zero`);
}

/** Returns `flags`, with the shell's K6_VUS, K6_DURATION, K6_ITERATIONS and K6_STAGES where no flag overrides them. */
export function addShellFlags<T extends K6Flags>(flags: T, shell: NodeJS.ProcessEnv): T {
  const { K6_VUS, K6_ITERATIONS, K6_DURATION, K6_STAGES } = shell;
  const vus = flags.vus ?? readCount('K6_VUS', K6_VUS);
  if (flags.duration ?? flags.iterations ?? flags.stage) return { ...flags, vus };
  return {
    ...flags,
    vus,
    iterations: readCount('K6_ITERATIONS', K6_ITERATIONS),
    ...(K6_DURATION && { duration: K6_DURATION }),
    ...(K6_STAGES && { stage: [K6_STAGES] }),
  };
}

/** Lists a warning for each variable of the shell that would have had an effect in k6, but has none in this test. */
export function listShellWarnings(
  { env = [] }: Spec,
  script: string,
  { shell, isIncluded }: { shell: NodeJS.ProcessEnv; isIncluded: boolean },
): string[] {
  const words = new Set(script.match(/\b[A-Z][A-Z\d_]*\b|(?<=__ENV\.)\w+/g));
  const names = Object.keys(shell).filter((name) => !env.some((variable) => variable.name === name));
  return names.flatMap((name) => {
    const isRead = words.has(name) && !SET_BY_SHELLS.test(name);
    if (isRead && !isIncluded)
      return `the script reads ${name}, which is set only in the shell: pass it with -e ${name}`;
    if (isRead || !name.startsWith('K6_') || (isIncluded && FLAG_VARIABLES.includes(name))) return [];
    return `${name} in the shell has no effect: use a flag, or the script's options`;
  });
}
