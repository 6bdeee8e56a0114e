function freeze(value: unknown): unknown {
  if (typeof value === 'object' && value !== null) Object.values(Object.freeze(value)).forEach(freeze);
  return value;
}

/** Copies a value as JSON, and freezes the copy so that all VUs can use it. */
export function freezeCopy(value: unknown): unknown {
  return freeze((JSON.parse(JSON.stringify([value])) as unknown[])[0]);
}
