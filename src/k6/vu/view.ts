type Values = Readonly<Record<string, string>>;

/** Lets a script use a record as its own, while VUs that have not changed the record still share one object. */
class CopyOnWrite implements ProxyHandler<object> {
  constructor(
    private readonly read: () => Values,
    private readonly write: (values: Values) => void,
    private readonly convert: (name: string, value: unknown) => string,
  ) {}

  get(_: object, name: PropertyKey): unknown {
    return Reflect.get(this.read(), name);
  }

  has(_: object, name: PropertyKey): boolean {
    return name in this.read();
  }

  ownKeys(): string[] {
    return Object.keys(this.read());
  }

  getOwnPropertyDescriptor(_: object, name: PropertyKey): PropertyDescriptor | undefined {
    return Object.getOwnPropertyDescriptor(this.read(), name);
  }

  set(_: object, name: PropertyKey, value: unknown): boolean {
    this.write({ ...this.read(), [name]: this.convert(String(name), value) });
    return true;
  }

  deleteProperty(_: object, name: PropertyKey): boolean {
    this.write(Object.fromEntries(Object.entries(this.read()).filter(([other]) => other !== name)));
    return true;
  }
}

/** Returns an object that shows the record from `read`, and passes a changed copy to `write`. */
export function createView(
  read: () => Values,
  write: (values: Values) => void,
  convert = (_name: string, value: unknown): string => String(value),
): Record<string, unknown> {
  return new Proxy<Record<string, unknown>>({}, new CopyOnWrite(read, write, convert));
}
