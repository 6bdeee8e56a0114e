import { InputError } from '../../runtime/errors.js';
import { decodeText } from '../../text/decode.js';

export interface ProtoText {
  name: string;
  text: string;
}

/** The first line of a `.proto` file that is bundled with its imports. All of the files follow as JSON. */
const BANNER = '// onrush protos\n';

export function packProtos(files: readonly ProtoText[]): Uint8Array {
  return Buffer.from(BANNER + JSON.stringify(files));
}

/** Returns the `.proto` files in `bytes`, or undefined if `bytes` is binary, such as a descriptor set. */
export function readProtoTexts(name: string, bytes: Uint8Array): ProtoText[] | undefined {
  // 0x12 is the tag of a message's second field. A descriptor set that defines a service has several such tags.
  if (bytes[0] === 0x0a && bytes.includes(0x12)) return undefined;
  try {
    const text = decodeText(bytes, 'save it as UTF-8');
    return text.startsWith(BANNER)
      ? (JSON.parse(text.slice(BANNER.length)) as ProtoText[])
      : [{ name, text }];
  } catch (error) {
    if (error instanceof InputError) throw error;
    throw new InputError(`${name} is corrupt: render the manifest again`);
  }
}

const COMMENT_STRING_OR_IMPORT =
  /\/\/.*|\/\*[^]*?(?:\*\/|$)|\bimport\s*(?:(?:public|weak|option)\s*)?(["'])([^"'\n]*)\1|"(?:[^"\\\n]|\\.)*"|'(?:[^'\\\n]|\\.)*'/g;

export function listProtoImports(text: string): string[] {
  return Array.from(text.matchAll(COMMENT_STRING_OR_IMPORT)).flatMap((match) => match[2] ?? []);
}
