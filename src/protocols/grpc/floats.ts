import protobuf from 'protobufjs';

/** Rounded to fewer digits, it would be over the range, and could not be sent again. */
const MAX_FLOAT = 3.4028234663852886e38;

/** The number of fewest digits that is the same 32-bit float. Nine always suffice. */
function shortest(float: number): number {
  if (float === 0 || Math.abs(float) >= MAX_FLOAT) return float;
  for (let digits = 6; digits < 9; digits++) {
    const rounded = Number(float.toPrecision(digits));
    if (Math.fround(rounded) === float) return rounded;
  }
  return Number(float.toPrecision(9));
}

/** Reads the `float` 19.99 as 19.99, as proto3 JSON writes it, and not as 19.989999771118164. */
export class ShortFloatReader extends protobuf.BufferReader {
  override float(): number {
    return shortest(super.float());
  }

  override floats(list: number[] = []): number[] {
    for (const float of super.floats([])) list.push(shortest(float));
    return list;
  }
}
