export type Row = Readonly<Record<string, unknown>>;

export interface Table {
  columns: string[];
  rows: Row[];
}
