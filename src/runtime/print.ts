type PrintStream = Pick<NodeJS.WritableStream, 'write'>;

/** Represents the escape character in Onrush's own terminal codes. It is random, so external text cannot contain it. */
const OWN_ESCAPE = `\0${Math.random().toString(36).slice(2)}\0`;

/** Marks the escape sequences in `codes` as Onrush's own, which `print` lets through. */
export function trustCodes(codes: string): string {
  return codes.replaceAll('\x1b', OWN_ESCAPE);
}

/** Escapes each character that could control a terminal. The escapes preserve the meaning of JSON and YAML. */
function escapeControls(text: string): string {
  return text.replace(
    /[^\P{Cc}\t\n\r]|\r(?!\n)/gu,
    (control) => `\\u${control.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}

/** Writes text with control characters escaped. All output to standard output and standard error goes through here. */
export function print(stream: PrintStream, text: string, done?: (error?: Error | null) => void): void {
  stream.write(text.split(OWN_ESCAPE).map(escapeControls).join('\x1b'), done);
}

/** Prints a line of progress, a warning or an error. */
export function printNotice(line: string): void {
  print(process.stderr, `${line}\n`);
}
