import { refuse } from '../../runtime/errors.js';
import { clip } from '../../text/format.js';
import { firstPlaceholderIn } from '../grammar/placeholders.js';
import { writtenSteps } from '../spec/flows.js';
import type { Spec } from '../spec/spec.js';
import { keysIn, nameOf, textsIn } from '../spec/walk.js';
import type { At } from './at.js';
import { variablesSetIn } from './variables.js';

/* Text that was meant to be filled in, and would be used literally. */

/** Placeholders as other tools write them. The one group that matches is the name. */
const FOREIGN_PLACEHOLDER = new RegExp(
  [
    // ${X}, {{X}}, ${{ X }}, ${__ENV.X}, {{.X}}
    String.raw`(?:\$\{\{?|\{\{) ?[.$]?([\w.-]{1,200}) ?\}\}?`,
    // {env.X}, $env.X, $env:X
    String.raw`[{$]((?:env|vars|data)[.:][\w.-]{1,200})\}?`,
    // $X and %X%, in capitals only, because GraphQL's variables look the same.
    String.raw`\$([A-Z][A-Z\d_]{2,200})\b|%([A-Z][A-Z\d_]{2,200})%`,
    // /orders/{id}
    String.raw`(?<=/)\{([\w-]{1,200})\}`,
  ].join('|'),
  'g',
);

/** The contents of files, and the pod, in which Kubernetes has its own syntax. */
const UNCHECKED = /^workers\.|^(?!.*\.json\.).*\.inline$/;
/** Names, and the fields that refer to them. An imported name may contain {{X}}, as it did in Postman. */
const LABEL = /^(?:thresholds|exitConditions)\.|^(?:scenarios|flows)(?:\.\d+\.\w+)*?\.\d+\.(?:name|flow)$/;

/** Returns the first placeholder in another tool's syntax that names something declared, and its name here. */
function findForeign(
  text: string,
  prefixes: string[],
  declared: ReadonlySet<string>,
): [string, string] | undefined {
  for (const [written, ...groups] of text.matchAll(FOREIGN_PLACEHOLDER)) {
    const name = groups.join('').replace(/^(?:env:|(?:__ENV|process\.env)\.)/, 'env.');
    const meant = prefixes
      .map((prefix) => prefix + name)
      .find((one) => declared.has(one.split('.', 2).join('.')));
    if (meant !== undefined) return [written, meant];
  }
  return undefined;
}

/**
 * Refuses a placeholder in another tool's syntax, and any placeholder in a field that is taken literally.
 * `parsed` has the paths of the other fields, joined with dots.
 */
export function checkLiteralText(spec: Spec, parsed: ReadonlySet<string>, at: At): void {
  const variables = (spec.env ?? []).map(({ name }) => name);
  const declared = new Set([
    ...variables.map((name) => `env.${name}`),
    ...(spec.data ?? []).map(({ name }) => `data.${name}`),
    ...[...variablesSetIn(spec)].map((name) => `vars.${name}`),
  ]);
  // A step's default name is its path as written, and its own name may repeat or extend that.
  const defaultNames = new Set(
    writtenSteps(spec).flatMap(({ value: { name, ...step } }) =>
      name?.startsWith(nameOf(step)) ? name : [],
    ),
  );
  for (const { path, value } of [...textsIn(spec, []), ...keysIn(spec, [])]) {
    const field = path.join('.');
    if (!/[$%{]/.test(value) || UNCHECKED.test(field) || defaultNames.has(value)) continue;
    const [foreign, meant = ''] =
      findForeign(value, LABEL.test(field) ? [''] : ['', 'env.', 'vars.'], declared) ?? [];
    at(path, () => {
      if (!parsed.has(field))
        refuseUnfilled(
          foreign ??
            firstPlaceholderIn(value) ??
            variables.map((name) => `$(${name})`).find((one) => value.includes(one)),
        );
      if (foreign)
        refuse(
          `${foreign} is not a placeholder, and would be sent literally: write $(${meant}). If the literal text is meant, rename the variable`,
        );
    });
  }
}

function refuseUnfilled(placeholder: string | undefined): void {
  if (placeholder !== undefined)
    refuse(
      `placeholders are not filled in here, so ${clip(placeholder, 60)} would be used literally: write the value itself, or move the placeholder into the request`,
    );
}
