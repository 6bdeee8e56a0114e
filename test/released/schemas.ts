const UPPER = ['maximum', 'exclusiveMaximum', 'maxLength', 'maxItems', 'maxProperties'];
const LOWER = ['minimum', 'exclusiveMinimum', 'minLength', 'minItems', 'minProperties'];
const EXACT = ['pattern', 'format', 'multipleOf', 'uniqueItems'];
const KEEPS_UNKNOWN = 'x-kubernetes-preserve-unknown-fields';
/** Keywords that restrict, and that `narrowings` cannot compare. */
const UNREAD = ['allOf', 'not', 'if', 'dependencies', 'dependentRequired', 'patternProperties', 'contains'];

function resolved(node, root) {
  const ref = node.$ref ?? (node.allOf?.length === 1 ? node.allOf[0].$ref : undefined);
  if (!ref) return node;
  const target = ref
    .split('/')
    .slice(1)
    .reduce((parent, key) => parent[key], root);
  return resolved({ ...node, $ref: undefined, allOf: undefined, ...target }, root);
}

function alternativesOf(node, root) {
  const { anyOf, oneOf, ...shared } = resolved(node, root);
  return (anyOf ?? oneOf)?.flatMap((one) => alternativesOf({ ...shared, ...one }, root)) ?? [shared];
}

const valuesOf = (node) => node.enum ?? ('const' in node ? [node.const] : undefined);
/** An int-or-string whose rule demands a string has never accepted an integer. */
const refusesIntegers = (node) =>
  node['x-kubernetes-validations']?.some(({ rule }) => rule.startsWith('type(self) == string && '));
const typesOf = (node) =>
  node['x-kubernetes-int-or-string'] && !node.type
    ? ['string', ...(refusesIntegers(node) ? [] : ['integer'])]
    : node.type && [node.type].flat();

/** What `now` refuses of a value itself, its members aside, that `old` accepted. */
function ownNarrowings(old, now) {
  const allows = (type) =>
    typesOf(now).includes(type) || (type === 'integer' && typesOf(now).includes('number'));
  return [
    typesOf(now) && !typesOf(old)?.every(allows) && 'type',
    valuesOf(now) && !valuesOf(old)?.every((value) => valuesOf(now).includes(value)) && 'enum',
    ...UPPER.filter((key) => key in now && !(now[key] >= old[key])),
    ...LOWER.filter((key) => key in now && !(now[key] <= (old[key] ?? old.exclusiveMinimum))),
    ...[...EXACT, ...UNREAD].filter(
      (key) => now[key] && JSON.stringify(now[key]) !== JSON.stringify(old[key]),
    ),
    ...(now.required ?? []).filter((key) => !old.required?.includes(key)).map((key) => `required ${key}`),
    old[KEEPS_UNKNOWN] && !now[KEEPS_UNKNOWN] && KEEPS_UNKNOWN,
    now.additionalProperties === false && old.additionalProperties !== false && 'additionalProperties',
  ].filter(Boolean);
}

/** Each place where the JSON schema `nowRoot` lacks a field of `oldRoot`, or refuses a value that it accepted. */
export function narrowings(oldRoot, nowRoot) {
  const compared = new Map();
  function compare(old, now, path) {
    // A schema may refer to itself, so a pair that is being compared counts as equal.
    const pair = old.$ref && `${old.$ref} ${now.$ref}`;
    if (pair && compared.has(pair)) return compared.get(pair);
    compared.set(pair, []);
    const found = alternativesOf(old, oldRoot).flatMap(
      (one) =>
        alternativesOf(now, nowRoot)
          .map((other) => compareOne(one, other, path))
          .sort((a, b) => a.length - b.length)[0],
    );
    compared.set(pair, found);
    return found;
  }
  function compareOne(old, now, path) {
    const members = { items: '[]', additionalProperties: '.*', propertyNames: ' (keys)' };
    return [
      ...ownNarrowings(old, now).map((keyword) => `${path}: ${keyword}`),
      ...Object.entries(old.properties ?? {}).flatMap(([key, field]) =>
        now.properties?.[key]
          ? compare(field, now.properties[key], `${path}.${key}`)
          : `${path}.${key}: removed`,
      ),
      ...Object.entries(members).flatMap(([key, suffix]) =>
        typeof now[key] === 'object' && old[key] !== false
          ? compare(old[key] ?? {}, now[key], path + suffix)
          : [],
      ),
    ];
  }
  return compare(oldRoot, nowRoot, '');
}
