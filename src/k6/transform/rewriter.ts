import { findSegment } from './search.js';

/** A piece of the output, and the offset in the source that it stands for. */
interface Piece {
  text: string;
  origin: number;
  kind: 'copied' | 'inserted' | 'hidden';
}

/** Rewritten code, with the way back to its source. */
export interface Rewritten {
  code: string;
  /** Returns the offset in the source for an offset in `code`, or undefined if stack traces should omit it. */
  findOrigin: (offset: number) => number | undefined;
}

/** Copies a text from start to end, with insertions and omissions. */
export class Rewriter {
  private readonly pieces: Piece[] = [];
  private position = 0;

  constructor(readonly source: string) {}

  /** Copies the source up to `offset`, and then writes `text`. The returned piece's text can still be extended. */
  insert(offset: number, text: string, kind: Piece['kind'] = 'inserted'): { text: string } {
    if (offset > this.position)
      this.pieces.push({
        text: this.source.slice(this.position, offset),
        origin: this.position,
        kind: 'copied',
      });
    this.position = Math.max(this.position, offset);
    const piece = { text, origin: offset, kind };
    this.pieces.push(piece);
    return piece;
  }

  /** Writes `text` in place of a part of the source. A stack trace that points into `text` will show `origin`. */
  replace(start: number, end: number, text: string, origin = start): void {
    Object.assign(this.insert(start, text), { origin });
    this.position = end;
  }

  /** Returns the offset of the next `token` outside comments. Only keywords and punctuation may lie before it. */
  find(token: string, from: number): number {
    const { source } = this;
    let at = from;
    while (at < source.length && !source.startsWith(token, at)) {
      const commentEnd = source.startsWith('//', at) ? '\n' : source.startsWith('/*', at) && '*/';
      at = commentEnd ? Math.max(at, source.indexOf(commentEnd, at + 2)) + commentEnd.length : at + 1;
    }
    return at;
  }

  finish(): Rewritten {
    this.insert(this.source.length, '');
    const { pieces } = this;
    let length = 0;
    const starts = Uint32Array.from(pieces, ({ text }) => (length += text.length) - text.length);
    const origins = Int32Array.from(pieces, ({ origin, kind }) => (kind === 'hidden' ? -1 : origin));
    const copied = Uint8Array.from(pieces, ({ kind }) => Number(kind === 'copied'));
    return {
      code: pieces.map(({ text }) => text).join(''),
      findOrigin: createFinder(starts, origins, copied),
    };
  }
}

/** The finder lives as long as the script, so it keeps only numbers, and not the pieces. */
function createFinder(starts: Uint32Array, origins: Int32Array, copied: Uint8Array): Rewritten['findOrigin'] {
  return (offset) => {
    const piece = findSegment(starts, offset);
    const origin = origins[piece] ?? -1;
    if (origin < 0) return undefined;
    return copied[piece] ? origin + offset - (starts[piece] ?? 0) : origin;
  };
}
