import { refuse } from '../../runtime/errors.js';
import { walkKeys, walkStrings } from '../fields/paths.js';
import type { CheckAt } from '../fields/protocol.js';
import { findFirstPlaceholder } from '../grammar/placeholders.js';
import { listWrittenSteps } from '../spec/flows.js';
import type { Spec } from '../spec/spec.js';
import { getStepName } from '../spec/walk.js';
import { listAssignedVariables } from './variables.js';

/* These checks find text that was meant as a placeholder but would be used literally. */

/** The placeholder syntaxes of other tools. In each pattern, the group captures the name. */
const FOREIGN_FORMS = [
  /(?:\$\{\{?|\{\{) ?[.$]?([\w.-]{1,200}) ?\}\}?/, // ${X}, {{X}}, ${{ X }}
  /\{((?:env|vars|data)\.[\w.-]{1,200})\}|\$((?:env|vars|data)[.:][\w.]{1,200})/, // {env.X}, $env.X, $env:X
  /\$([A-Z][A-Z\d_]{2,200})\b|%([A-Z][A-Z\d_]{2,200})%/, // $X and %X%, in capitals, unlike GraphQL's variables
  /(?<=\/)\{([\w-]{1,200})\}/, // /orders/{id}
];
const FOREIGN_PLACEHOLDER = new RegExp(FOREIGN_FORMS.map(({ source }) => source).join('|'), 'g');

/** The fields that are not checked: inline files, and `workers`, whose pod settings use Kubernetes's own syntax. */
const UNCHECKED = /^workers\.|^(?!.*\.json\.).*\.inline$/;
/** The fields that are never sent. A literal {{X}} or {X} may be intended there, as in a name imported from Postman. */
const LABEL =
  /^(?:thresholds|exitConditions|requestLog)\.|^(?:scenarios|flows)(?:\.\d+\.\w+)*?\.\d+\.(?:name|flow)$/;

/** Returns the first placeholder in another tool's syntax that `resolve` recognizes, and its Onrush name. */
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

/**
 * Rejects a column placeholder in another tool's syntax, such as Postman's or JMeter's. Columns are known only after
 * the file is read.
 */
export function checkForeignColumns(
  spec: Spec,
  isColumn: (set: string, column: string) => boolean,
  at: CheckAt,
): void {
  for (const { path, value } of walkStrings(spec, [])) {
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
 * Rejects a placeholder in another tool's syntax, and any placeholder in a field that is used literally. `parsed`
 * contains the dotted paths of the fields that do support placeholders.
 */
export function checkLiteralText(spec: Spec, parsed: ReadonlySet<string>, at: CheckAt): void {
  // Users may expect $(NAME) to work, because Kubernetes expands it in a pod's env.
  const references = (spec.env ?? []).map(({ name }) => `$(${name})`);
  const declared = new Set([
    ...(spec.env ?? []).map(({ name }) => `env.${name}`),
    ...(spec.data ?? []).map(({ name }) => `data.${name}`),
    ...[...listAssignedVariables(spec)].map((name) => `vars.${name}`),
  ]);
  // A default step name includes the path and its placeholders. An explicit name may repeat or extend the default.
  const defaultNames = new Set(
    listWrittenSteps(spec).flatMap(({ value: { name, ...step } }) =>
      name?.startsWith(getStepName(step)) ? name : [],
    ),
  );
  for (const { path, value } of [...walkStrings(spec, []), ...walkKeys(spec, [])]) {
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
      : (foreign ?? findFirstPlaceholder(value) ?? references.find((one) => value.includes(one)));
    const message = unfilled
      ? `placeholders are not filled in here, so ${unfilled} would be used literally: write the value itself, or move the placeholder into the request`
      : describeForeign(found);
    if (unfilled ?? foreign) at(path, () => refuse(message));
  }
}
