import { spawn } from 'node:child_process';
import { existsSync, readFileSync, rmSync } from 'node:fs';
import { get, kubectl, listPods } from './cluster.js';
import { output, until } from './processes.js';

const STATE = process.env.ONRUSH_CLUSTER;

/** Tests may break these nodes. The first node, `node`, runs the control plane and the targets, and never fails. */
export const NODES = ['node-1', 'node-2', 'node-3'];

const getNodeNumber = (node) => node.split('-')[1];
const readPid = (node) => Number(readFileSync(`${STATE}/${node}/pid`, 'utf8'));
const isOn = (node) => existsSync(`${STATE}/${node}/ready`) && existsSync(`/proc/${readPid(node)}`);
const isReady = ({ status }) =>
  status.conditions?.some(({ type, status: holds }) => type === 'Ready' && holds === 'True');

/** Starts a node if it is off. The node keeps running after the test file ends, until the cluster stops. */
async function powerOn(node) {
  if (isOn(node)) return;
  rmSync(`${STATE}/${node}/ready`, { force: true });
  spawn('test/cluster/node', [getNodeNumber(node)], { stdio: 'ignore', detached: true }).unref();
  await until(node, () => isOn(node), 180);
}

export function cutPower(node) {
  process.kill(readPid(node), 'SIGKILL');
}

export const cutLink = (node) => output('ip', ['link', 'set', node, 'down']);

export async function restoreLink(node) {
  const n = getNodeNumber(node);
  await output('ip', ['link', 'set', node, 'up']);
  await output('ip', ['route', 'replace', `10.244.${n}.0/24`, 'via', `10.245.${n}.2`]);
}

/** Allows new pods only on `nodes`. */
export async function scheduleOn(nodes) {
  const others = ['node', ...NODES].filter((node) => !nodes.includes(node));
  await kubectl(['uncordon', ...nodes]);
  if (others.length > 0) await kubectl(['cordon', ...others]);
}

/** Adds the nodes to the cluster, or restores them after a test has broken them. */
export async function healNodes() {
  await Promise.all(NODES.map((node) => powerOn(node).then(() => restoreLink(node))));
  await scheduleOn(NODES);
  const isUsable = async (node) => !(await get(`node ${node}`)).spec.taints?.length;
  for (const node of NODES) await until(`${node} to be usable`, () => isUsable(node), 90, 500);
}

/** Resolves when all of the installation's pods are ready, and none is terminating. */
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

/**
 * Moves one pod of each role to `node`, unless the role already has a pod there. `homes` maps a role to its namespace,
 * which defaults to `onrush`.
 */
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

/** Makes a role's pod on `node` the holder of the role's Lease. */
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

/** Returns the node that runs the leader of the NATS cluster. */
export async function natsLeaderNode() {
  const pods = await listPods('nats-ha');
  const { meta_cluster } = await (await fetch(`http://${pods[0].status.podIP}:8222/jsz`)).json();
  return pods.find(({ metadata }) => metadata.name === meta_cluster.leader).spec.nodeName;
}

/** Drains a node, as a cluster upgrade does, and then uncordons it. */
export async function drain(node) {
  await kubectl(`drain ${node} --delete-emptydir-data --timeout 90s`);
  await kubectl(`uncordon ${node}`);
}
