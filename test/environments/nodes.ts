import { spawn } from 'node:child_process';
import { existsSync, readFileSync, rmSync } from 'node:fs';
import { get, kubectl, listPods } from './cluster.js';
import { output, until } from './processes.js';

const STATE = process.env.ONRUSH_CLUSTER;

/** The first node, called `node`, holds the control plane and the tests' targets, and never fails. */
export const NODES = ['node-1', 'node-2', 'node-3'];

const numberOf = (node) => node.split('-')[1];
const pidOf = (node) => Number(readFileSync(`${STATE}/${node}/pid`, 'utf8'));
const isOn = (node) => existsSync(`${STATE}/${node}/ready`) && existsSync(`/proc/${pidOf(node)}`);
const isReady = ({ status }) =>
  status.conditions?.some(({ type, status: holds }) => type === 'Ready' && holds === 'True');

/** The node outlasts the test file, and ends with the cluster. */
async function powerOn(node) {
  if (isOn(node)) return;
  rmSync(`${STATE}/${node}/ready`, { force: true });
  spawn('test/cluster/node', [numberOf(node)], { stdio: 'ignore', detached: true }).unref();
  await until(node, () => isOn(node), 180);
}

export function cutPower(node) {
  process.kill(pidOf(node), 'SIGKILL');
}

export const cutLink = (node) => output('ip', ['link', 'set', node, 'down']);

export async function mendLink(node) {
  const n = numberOf(node);
  await output('ip', ['link', 'set', node, 'up']);
  await output('ip', ['route', 'replace', `10.244.${n}.0/24`, 'via', `10.245.${n}.2`]);
}

/** Only `nodes` take new pods. */
export async function scheduleOn(nodes) {
  const others = ['node', ...NODES].filter((node) => !nodes.includes(node));
  await kubectl(['uncordon', ...nodes]);
  if (others.length > 0) await kubectl(['cordon', ...others]);
}

/** Adds the nodes, or undoes whatever was done to them. */
export async function healNodes() {
  await Promise.all(NODES.map((node) => powerOn(node).then(() => mendLink(node))));
  await scheduleOn(NODES);
  const isUsable = async (node) => !(await get(`node ${node}`)).spec.taints?.length;
  for (const node of NODES) await until(`${node} to be usable`, () => isUsable(node), 90, 500);
}

/** Resolves when each of the installation's pods is ready, and none is on its way out. */
export function settled(namespace = 'onrush') {
  const isSettled = (pod) => isReady(pod) && !pod.metadata.deletionTimestamp;
  return until(
    'the installation',
    async () => (await get(`pods -n ${namespace}`)).items.every(isSettled),
    180,
    500,
  );
}

export const listNodes = async (role, namespace?) =>
  (await listPods(role, namespace)).map(({ spec }) => spec.nodeName);

/** Moves one pod of each of `roles` to `node`, unless one is there. `homes` has each role's namespace, if not `onrush`. */
export async function place(node, roles, homes = {}) {
  const isThere = async (role) => (await listNodes(role, homes[role])).includes(node);
  const move = async (role) => {
    if (await isThere(role)) return;
    const [{ metadata }] = await listPods(role, homes[role]);
    await kubectl(`delete pod -n ${metadata.namespace} ${metadata.name}`);
    await until(`the ${role} to move`, () => isThere(role), 60, 500);
  };
  await scheduleOn([node]);
  await Promise.all(roles.map(move));
  await scheduleOn(NODES);
  for (const role of roles) await settled(homes[role]);
}

/** Makes a role's pod on `node` the one that holds its Lease. */
export async function lead(role, node) {
  await place(node, [role]);
  const leadsThere = async () => {
    const { holderIdentity } = (await get(`lease onrush-${role} -n onrush`)).spec;
    const holder = (await listPods(role)).find(({ metadata }) => metadata.name === holderIdentity);
    if (holder && holder.spec.nodeName !== node) await kubectl(`delete pod -n onrush ${holderIdentity}`);
    return holder?.spec.nodeName === node;
  };
  await until(`the ${role} on ${node} to lead`, leadsThere, 90, 500);
  await settled();
}

/** The node of the NATS server that leads the three. */
export async function natsLeaderNode() {
  const pods = await listPods('nats-ha');
  const { meta_cluster } = await (await fetch(`http://${pods[0].status.podIP}:8222/jsz`)).json();
  return pods.find(({ metadata }) => metadata.name === meta_cluster.leader).spec.nodeName;
}

/** Drains a node, as an upgrade of the cluster does, and opens it again. */
export async function drain(node) {
  await kubectl(`drain ${node} --delete-emptydir-data --timeout 90s`);
  await kubectl(`uncordon ${node}`);
}
