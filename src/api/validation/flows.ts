import { refuse, type FieldPath } from '../../runtime/errors.js';
import { didYouMean } from '../../text/suggest.js';
import { controlFields } from '../fields/journey.js';
import type { CheckAt } from '../fields/protocol.js';
import { LIMITS } from '../limits.js';
import { findRecordNameProblem } from '../result/series-names.js';
import { listCallees, findFlow, isRequest, listWrittenSteps } from '../spec/flows.js';
import type { FlowSpec, StepSpec } from '../spec/scenario.js';
import type { Spec } from '../spec/spec.js';

/** The only fields that are allowed in a step that runs a flow. */
const CALL_FIELDS = ['name', 'thinkTime', ...Object.keys(controlFields)];

/** Checks the combination of fields in each step, and the calls between flows. */
export function checkFlows(spec: Spec, at: CheckAt): void {
  for (const { path, value: step } of listWrittenSteps(spec)) {
    checkFields(step, path, at);
    for (const [i, name] of listCallees(step).entries()) {
      at(getCalleePath(step, path, i), () => {
        const names = (spec.flows ?? []).map((flow) => flow.name);
        if (!names.includes(name))
          refuse(`no flow is named "${name}": add it to spec.flows.${didYouMean(name, names)}`);
      });
    }
  }
  checkCalls(spec, at);
}

function getCalleePath({ oneOf }: StepSpec, path: FieldPath, index: number): FieldPath {
  return oneOf ? [...path, 'oneOf', index, 'flow'] : [...path, 'flow'];
}

function checkFields(step: StepSpec, path: FieldPath, at: CheckAt): void {
  for (const [field, value] of isRequest(step) ? [] : Object.entries<unknown>(step)) {
    if (value !== undefined && !CALL_FIELDS.includes(field))
      at([...path, field], () =>
        refuse(`a step that runs a flow has no ${field}: move it to a step of the flow`),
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
