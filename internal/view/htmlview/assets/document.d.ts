// The JSON that the page reads. document.go and page.go write it, and explain its fields.
// Times are nanoseconds from the start of a run, unless their name says otherwise.

/** An index into RawDocument.strings, where 0 is the empty string. */
type Str = number;

export interface PageData {
  live?: boolean;
  warnings?: string[];
  document?: RawDocument;
  comparison?: Report;
  openComparison?: boolean;
}

/** A response of the live server: see changes.go in package live. */
export interface Changes {
  session: string;
  newest: number;
  oldest: number;
  rest?: number;
  warnings: string[];
  document: RawDocument;
}

export interface RawDocument {
  strings: string[];
  origins: { scope: Str; resource: Str[] }[];
  groups: RawGroup[];
  spans: RawSpan[];
}

export interface RawGroup {
  version?: number;
  keys?: string[];
  runs: RawRun[];
  strayLogs?: RawLog[];
  strayMillis?: number;
}

export interface RawRun {
  id: string;
  status: Str;
  startMillis: number;
  length: number;
  spans: number;
  traces: number;
  failures: number;
  truncated?: number;
  filtered?: number;
  correlation?: Str;
  session?: Str;
  user?: Str;
  services?: string[];
  transcript?: { call: number; repeated?: number; messages?: RawMessage[] }[];
}

export interface RawSpan {
  depth?: number;
  start?: number;
  duration?: number;
  role: Str;
  label: Str;
  index?: number;
  note?: Str;
  attempt?: Str;
  retry?: boolean;
  retried?: boolean;
  elapsed?: number;
  outcome?: Str;
  waiting?: boolean;
  finish?: Str;
  wrapper?: boolean;
  service?: Str;
  timedAs?: Str;
  error?: Str;
  cause?: boolean;
  detached?: boolean;
  own?: Usage;
  total?: Usage;
  shed?: number;
  onPath?: boolean;
  critical?: number[];
  scores?: { text: Str; source?: Str; explanation?: Str }[];
  content?: RawMessage[];
  changes?: [Str, Str, Str][];
  name: Str;
  kind?: Str;
  trace: Str;
  id?: string;
  origin?: number;
  attrs?: Str[];
  dropped?: number;
  events?: { at: number; name: Str; attrs?: Str[] }[];
  links?: { relation?: Str; trace: Str; target?: number }[];
  logs?: RawLog[];
}

export interface Usage {
  calls?: number;
  input?: number;
  output?: number;
  usd?: number;
  unpriced?: number;
}

export interface RawLog {
  at: number;
  severity?: number;
  level?: Str;
  message: Str;
  attrs?: Str[];
  context?: Str[];
}

export interface RawMessage {
  role: Str;
  parts?: { kind: Str; text?: Str; tool?: Str; result?: Str; execution?: number }[];
}

/** A comparison of two runs: see report.go in package compare. */
export interface Report {
  parting?: string;
  steps: ReportStep[];
}

export interface ReportStep {
  path: string;
  depth: number;
  differs: boolean;
  a?: ReportUnit;
  b?: ReportUnit;
  content?: ReportLine[];
}

export interface ReportUnit {
  span_id: string;
  name: string;
  status: string;
  finish?: string;
  error?: string;
  duration_ns: number;
  input_tokens?: number;
  output_tokens?: number;
  cost_usd?: number;
}

export interface ReportLine {
  run: "A" | "B";
  role: string;
  text: string;
}
