/** The four kinds of base64, by the names that k6 gives them. */
const VARIANTS = {
  std: { urlSafe: false, padded: true },
  rawstd: { urlSafe: false, padded: false },
  url: { urlSafe: true, padded: true },
  rawurl: { urlSafe: true, padded: false },
};

type Base64Variant = keyof typeof VARIANTS;

/** As in k6, any other name means `std`. Scripts often pass `utf-8` or `base64` here. */
export function getVariantName(name: unknown): Base64Variant {
  return typeof name === 'string' && Object.hasOwn(VARIANTS, name) ? (name as Base64Variant) : 'std';
}

export function encodeBase64(bytes: Buffer, variant: Base64Variant): string {
  const { urlSafe, padded } = VARIANTS[variant];
  const text = bytes.toString(urlSafe ? 'base64url' : 'base64');
  return padded ? text.padEnd(Math.ceil(text.length / 4) * 4, '=') : text.replace(/={1,2}$/, '');
}

/** Decodes strictly. Node would skip invalid characters, and return the wrong bytes without an error. */
export function decodeBase64(input: string, variant: Base64Variant): Buffer {
  const { urlSafe, padded } = VARIANTS[variant];
  const text = input.replace(/[\r\n]/g, '');
  const digits = padded ? text.replace(/={1,2}$/, '') : text;
  const invalidAt = digits.search(urlSafe ? /[^\w-]/ : /[^A-Za-z\d+/]/);
  if (invalidAt !== -1 || digits.length % 4 === 1 || (padded && text.length % 4 !== 0))
    throw new TypeError(
      `illegal base64 data at input byte ${invalidAt === -1 ? digits.length : invalidAt} for the encoding "${variant}": use the input's own encoding (${Object.keys(VARIANTS).join(', ')})`,
    );
  return Buffer.from(digits, 'base64');
}
