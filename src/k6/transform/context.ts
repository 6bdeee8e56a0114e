import type { Analysis, Inherited } from './analysis.js';
import type { Rewriter } from './rewriter.js';
import { listChildren, type Node } from './syntax.js';

/** The tools of one transform, and what the surrounding code allows at one place in it. */
export interface Context {
  readonly out: Rewriter;
  readonly analysis: Analysis;
  readonly visit: (node: Node, parent: Node, context: Context) => void;
  /** Has the globals that every VU has, which can be read without a check. */
  readonly predefined: object;
  /** Whether the place is directly in a generator that the transform made. */
  readonly canWait: boolean;
  readonly isStrict: boolean;
  /** Whether the place is in an ES module. It should be strict, even if the bundle as a whole cannot be. */
  readonly wantsStrict: boolean;
  /** Whether `this` may be Node's global object. */
  readonly hasSloppyThis: boolean;
  readonly isInWith: boolean;
  /** What must be read through an alias, because a generator stands between the place and its owner. */
  readonly aliased: readonly Inherited[];
  /** Where to declare the variables that cache generators. Undefined if the place may run twice in one scope. */
  readonly declarations: { text: string } | undefined;
}

export const ALIASES = {
  arguments: { name: '$k6a', value: 'arguments' },
  'new.target': { name: '$k6n', value: 'new.target' },
  super: { name: '$k6s', value: '$k6.createSuper((k)=>super[k],(k,v)=>{super[k]=v})' },
};

/** Declares the variables for the result of a call and for its `this`. */
export const TEMPORARIES = 'let $k6v,$k6o;';

export function visitChildren(node: Node, context: Context): void {
  for (const child of listChildren(node)) context.visit(child, node, context);
}
