import { refuse, type FieldPath } from '../../runtime/errors.js';
import { clip } from '../../text/format.js';
import { didYouMean } from '../../text/suggest.js';
import { controlFields } from '../fields/journey.js';
import type { CheckAt } from '../fields/protocol.js';
import { LIMITS } from '../limits.js';
import { findRecordNameProblem } from '../result/series-names.js';
import { orderAssignments } from '../spec/captures.js';
import { listCallees, findFlow, isRequest, listWrittenSteps, toExpressionText } from '../spec/flows.js';
import type { FlowSpec, StepSpec } from '../spec/scenario.js';
import type { Spec } from '../spec/spec.js';

/** The only fields that are allowed in a step that runs a flow or sets variables. */
const CALL_FIELDS = ['name', 'thinkTime', ...Object.keys(controlFields)];

/** Matches a date or a phone number, which is also valid CEL. */
const HYPHENATED_DIGITS = /^\d+(?:-\d+)+$/;

/** Checks the combination of fields in each step, and the calls between flows. */
export function checkFlows(spec: Spec, at: CheckAt): void {
  for (const { path, value: step } of listWrittenSteps(spec)) {
    checkFields(step, path, at);
    for (const [i, name] of listCallees(step).entries()) {
      at(getCalleePath(step, path, i), () => {
        checkFlowName(spec, name);
      });
    }
  }
  checkCalls(spec, at);
}

export function checkFlowName({ flows = [] }: Spec, name: string): void {
  const names = flows.map((flow) => flow.name);
  if (!names.includes(name))
    refuse(`no flow is named "${name}": add it to spec.flows.${didYouMean(name, names)}`);
}

function getCalleePath({ oneOf }: StepSpec, path: FieldPath, index: number): FieldPath {
  return oneOf ? [...path, 'oneOf', index, 'flow'] : [...path, 'flow'];
}

function checkFields(step: StepSpec, path: FieldPath, at: CheckAt): void {
  for (const [field, value] of isRequest(step) ? [] : Object.entries<unknown>(step)) {
    if (value !== undefined && !CALL_FIELDS.includes(field))
      at([...path, field], () =>
        refuse(
          step.set
            ? `a step with set sends nothing, so it has no ${field}: move it to a step that sends a request`
            : `a step that runs a flow has no ${field}: move it to a step of the flow`,
        ),
      );
  }
  at([...path, 'as'], () => {
    if (step.as === undefined) return;
    if ((step.forEach ?? step.repeat) === undefined)
      refuse('as requires forEach or repeat: add one, or remove as');
    if (!/^[A-Za-z][\w-]*$/.test(step.as))
      refuse('write the name alone, in letters, digits, "_" and "-": as: id gives vars.id');
    if (Object.hasOwn(step.capture ?? {}, step.as))
      refuse(`the step also captures "${step.as}", which its loop would overwrite: rename one`);
  });
  if (step.set) checkAssignments(step.set, step.as, [...path, 'set'], at);
  const { repeat } = step;
  if (
    typeof repeat === 'string' &&
    /^-?[\d.]+$/.test(repeat) &&
    !(/^\d+$/.test(repeat) && Number(repeat) <= LIMITS.repeats)
  )
    at([...path, 'repeat'], () =>
      refuse(`${repeat} is not a valid count: use an integer from 0 to ${LIMITS.repeats}`),
    );
  for (const name of Object.keys(step.record ?? {})) {
    const refusal = findRecordNameProblem(name);
    if (refusal !== undefined) at([...path, 'record', name], () => refuse(refusal));
  }
}

function checkAssignments(
  set: Record<string, unknown>,
  loopVariable: string | undefined,
  path: FieldPath,
  at: CheckAt,
): void {
  const count = Object.keys(set).length;
  at(path, () => {
    if (count === 0) refuse('is empty: add a variable, as in set: { id: uuid() }');
    if (count > LIMITS.assignments)
      refuse(`exceeds the limit of ${LIMITS.assignments} variables: split the step`);
    orderAssignments(set);
  });
  for (const [name, value] of Object.entries(set)) {
    at([...path, name], () => {
      if (!/^[A-Za-z_][\w-]*$/.test(name))
        refuse('write the name alone, in letters, digits, "_" and "-": id gives vars.id');
      if (name === loopVariable) refuse(`the step's loop also sets "${name}": rename one`);
      const text = toExpressionText(value);
      if (text === undefined || (typeof value === 'number' && !(Math.abs(value) <= Number.MAX_SAFE_INTEGER)))
        refuse(`must be an expression: put it in quotes, as in "[1, 2]", "{'a': 1}" or "9007199254740993"`);
      if (text.length > LIMITS.expressionLength)
        refuse(`exceeds the limit of ${LIMITS.expressionLength} characters`);
      if (HYPHENATED_DIGITS.test(text))
        refuse(`would be computed as a subtraction. For text, write "'${clip(text, 80)}'"`);
    });
  }
}

/** The nesting depth of a flow, counting the flow itself, and the number of requests that it can have in flight. */
interface Extent {
  depth: number;
  width: number;
}

/** Finds cycles, and flows that are too deep or too wide. Each problem is reported once, where it first arises. */
function checkCalls(spec: Spec, at: CheckAt): void {
  const flows = spec.flows ?? [];
  const extents = new Map<FlowSpec, Extent>();
  const measure = (flow: FlowSpec, callers: string[]): Extent => {
    const known = extents.get(flow);
    if (known) return known;
    const path = ['flows', flows.indexOf(flow)];
    const chain = [...callers, flow.name];
    const stepExtents = flow.steps.map((step, i) =>
      mergeExtents(
        listCallees(step).flatMap((name, j) => {
          const callee = findFlow(spec, name);
          if (!chain.includes(name)) return callee ? measure(callee, chain) : [];
          const cycle = [...chain.slice(chain.indexOf(name)), name].join(' → ');
          at(getCalleePath(step, [...path, 'steps', i], j), () =>
            refuse(
              `these flows call each other in a cycle, ${cycle}: remove this call, and loop with repeat, forEach or poll`,
            ),
          );
          return [];
        }),
      ),
    );
    const inner = mergeExtents(stepExtents);
    const width = flow.parallel ? stepExtents.reduce((sum, step) => sum + step.width, 0) : inner.width;
    const extent = { depth: inner.depth + 1, width };
    at(path, () => {
      checkExtent(extent, inner);
    });
    extents.set(flow, extent);
    return extent;
  };
  for (const flow of flows) measure(flow, []);
}

function mergeExtents(extents: Extent[]): Extent {
  return {
    depth: Math.max(0, ...extents.map(({ depth }) => depth)),
    width: Math.max(1, ...extents.map(({ width }) => width)),
  };
}

function checkExtent({ depth, width }: Extent, inner: Extent): void {
  if (depth === LIMITS.flowDepth + 1)
    refuse(
      `is nested ${depth} flows deep, over the limit of ${LIMITS.flowDepth}: move one flow's steps into its caller`,
    );
  if (width > LIMITS.parallelRequests && inner.width <= LIMITS.parallelRequests)
    refuse(
      `can send ${width} requests at once, over the limit of ${LIMITS.parallelRequests}: run some of its steps sequentially`,
    );
}
