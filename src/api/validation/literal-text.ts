import { refuse } from '../../runtime/errors.js';
import { keysIn, textsIn } from '../fields/paths.js';
import type { At } from '../fields/protocol.js';
import { firstPlaceholderIn } from '../grammar/placeholders.js';
import { writtenSteps } from '../spec/flows.js';
import type { Spec } from '../spec/spec.js';
import { nameOf } from '../spec/walk.js';
import { variablesSetIn } from './variables.js';

/* Text that was meant to be filled in, and would be used literally. */

/** Placeholders as other tools write them. In each form, the group is the name. */
const FOREIGN_FORMS = [
  /(?:\$\{\{?|\{\{) ?[.$]?([\w.-]{1,200}) ?\}\}?/, // ${X}, {{X}}, ${{ X }}
  /\{((?:env|vars|data)\.[\w.-]{1,200})\}|\$((?:env|vars|data)[.:][\w.]{1,200})/, // {env.X}, $env.X, $env:X
  /\$([A-Z][A-Z\d_]{2,200})\b|%([A-Z][A-Z\d_]{2,200})%/, // $X and %X%, in capitals, unlike GraphQL's variables
  /(?<=\/)\{([\w-]{1,200})\}/, // /orders/{id}
];
const FOREIGN_PLACEHOLDER = new RegExp(FOREIGN_FORMS.map(({ source }) => source).join('|'), 'g');

/** The contents of files, and the pod, in which Kubernetes has its own syntax. */
const UNCHECKED = /^workers\.|^(?!.*\.json\.).*\.inline$/;
/** Text that is never sent, in which a bare {{X}} or {X} may be meant, as in a name that came from Postman. */
const LABEL =
  /^(?:thresholds|exitConditions|requestLog)\.|^(?:scenarios|flows)(?:\.\d+\.\w+)*?\.\d+\.(?:name|flow)$/;

/** Returns the first placeholder in another tool's syntax for which `resolve` has a name here, and that name. */
function findForeign(text: string, resolve: (name: string, written: string) => string | undefined): string[] {
  for (const [written, ...groups] of text.matchAll(FOREIGN_PLACEHOLDER)) {
    const meant = resolve(groups.join('').replace(/^(?:env:|(?:__ENV|process\.env)\.)/, 'env.'), written);
    if (meant !== undefined) return [written, meant];
  }
  return [];
}

function describeForeign([written = '', meant = '']: string[]): string {
  return `${written} is not a placeholder, and would be sent literally: write $(${meant}). To send the text itself, rename the variable or use bodyFile`;
}

/** Refuses a column's name in another tool's syntax, as Postman and JMeter write it. Columns are known once a file is read. */
export function checkForeignColumns(
  spec: Spec,
  isColumn: (set: string, column: string) => boolean,
  at: At,
): void {
  for (const { path, value } of textsIn(spec, [])) {
    if (UNCHECKED.test(path.join('.')) || LABEL.test(path.join('.'))) continue;
    const found = findForeign(
      value,
      (column) =>
        spec.data?.flatMap(({ name }) => (isColumn(name, column) ? `data.${name}.${column}` : []))[0],
    );
    if (found.length > 0) at(path, () => refuse(describeForeign(found)));
  }
}

/**
 * Refuses a placeholder in another tool's syntax, and any placeholder in a field that is taken literally.
 * `parsed` has the paths of the other fields, joined with dots.
 */
export function checkLiteralText(spec: Spec, parsed: ReadonlySet<string>, at: At): void {
  // Kubernetes fills in $(NAME) within a pod's env.
  const references = (spec.env ?? []).map(({ name }) => `$(${name})`);
  const declared = new Set([
    ...(spec.env ?? []).map(({ name }) => `env.${name}`),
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
    const found = findForeign(value, (name, written) => {
      const names = LABEL.test(field) ? [name] : [name, `env.${name}`, `vars.${name}`];
      const isUuid = names.length > 1 && /^[${]\{\W*(?:uuid|guid|randomUUID)\W+$/.test(written);
      return names.find((one) => declared.has(one.split('.', 2).join('.'))) ?? (isUuid ? 'uuid' : undefined);
    });
    const [foreign] = found;
    const unfilled = parsed.has(field)
      ? undefined
      : (foreign ?? firstPlaceholderIn(value) ?? references.find((one) => value.includes(one)));
    const message = unfilled
      ? `placeholders are not filled in here, so ${unfilled} would be used literally: write the value itself, or move the placeholder into the request`
      : describeForeign(found);
    if (unfilled ?? foreign) at(path, () => refuse(message));
  }
}
