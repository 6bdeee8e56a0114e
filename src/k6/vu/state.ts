/** An object in which the built-in modules can keep their own state. */
export class StateHolder<Self> {
  private states: Map<unknown, unknown> | undefined;

  /** Returns what `create` returned for this object. It is called on first use, and is also the key. */
  getState<T>(this: Self & StateHolder<Self>, create: (holder: Self) => T): T {
    const states = (this.states ??= new Map());
    let state = states.get(create) as T;
    if (state === undefined && !states.has(create)) states.set(create, (state = create(this)));
    return state;
  }
}
