/** A segment of a path template. A custom verb, as in `/pets/{id}:feed`, is a segment of its own. */
export interface Segment {
  /** The text without a file extension, or `{}` for a segment that has a parameter. */
  text: string;
  /** The names of the parameters in the segment. */
  parameters: string[];
}

export const PATH_PARAMETER = /\{\+?([^{}]+?)[+*]?\}/g;

export function parsePath(template: string): Segment[] {
  return template
    .replace(/[#?].*/s, '')
    .replace(/\.(?:json|xml)$/, '')
    .split(/\/|:(?=\w+$)/)
    .filter(Boolean)
    .map((text) => {
      const parameters = Array.from(text.matchAll(PATH_PARAMETER), ([, name = '']) => name);
      return { text: parameters.length > 0 ? '{}' : text, parameters };
    });
}

/** Returns a path in a form that does not depend on the names of its parameters, or on a trailing slash. */
export function getShape(segments: readonly Segment[]): string {
  return `/${segments.map(({ text }) => text).join('/')}`;
}

export function endsInParameter(segments: readonly Segment[]): boolean {
  return segments.at(-1)?.text === '{}';
}

/** Returns the index of the segment whose only parameter is `name`, or -1. */
export function findSegment(segments: readonly Segment[], name: string): number {
  return segments.findIndex(({ parameters }) => parameters.length === 1 && parameters[0] === name);
}
