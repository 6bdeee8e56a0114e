/** Is told of what happens between requests, for `onrush try` to show. Nothing here is redacted yet but the names. */
export interface Tracer {
  onCheck(name: string, passed: boolean, why: string | undefined): void;
  onRecord(name: string, value: number): void;
  onFlow(name: string, durationMs: number, failed: boolean): void;
  onSkip(step: string, why: string): void;
}
