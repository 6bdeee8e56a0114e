import type { Config } from '../api/installation/config.js';
import { BusClient } from '../bus/client.js';
import { connectNats } from '../bus/connect.js';
import type { Keys } from '../bus/keys.js';
import { tolerate, type Kube } from '../kube/client.js';
import { pathOf } from '../kube/objects.js';
import { readSecret } from '../kube/secrets.js';
import { NO_LOG, type Log } from '../runtime/log.js';
import { persist, routesSecretOf } from './installation.js';

const CONNECT_MS = 5000;

/**
 * The chart's single NATS server, as highAvailability is turned on and off. Its StatefulSet is scaled to zero
 * once the three servers have its archive, so its count of replicas is all the record that is needed.
 */
export class SingleNats {
  private readonly name: string;
  private readonly scalePath: string;
  private retired: boolean;

  constructor(
    private readonly kube: Kube,
    private readonly config: Config,
    private readonly log: Log,
  ) {
    this.name = `${config.name}-nats`;
    this.scalePath = `${pathOf('statefulsets', { namespace: config.namespace, name: this.name })}/scale`;
    this.retired = config.nats.singleUrl === undefined;
  }

  /** Why no run may start yet: one that did would be judged without its baseline. */
  notReady(): string | undefined {
    if (this.retired) return undefined;
    return `reports and baselines are still to be copied from the pod ${this.name}-0. If it is lost, go on without them: kubectl -n ${this.config.namespace} scale statefulset ${this.name} --replicas 0`;
  }

  /** With three servers, copies its archive to them and stops it. */
  async retire(cluster: BusClient, keys: Keys, signal: AbortSignal): Promise<void> {
    const url = this.config.nats.singleUrl;
    if (url === undefined) return;
    await persist('the archive of the single NATS could not be copied yet', this.log, signal, async () => {
      if (await this.replicas()) {
        const patience = AbortSignal.any([signal, AbortSignal.timeout(CONNECT_MS)]);
        const connection = await connectNats({ url, creds: keys['operator.creds'] }, NO_LOG, patience);
        const single = new BusClient(connection, keys.salt);
        const copied = await cluster.archive.copyFrom(single.archive).finally(() => single.close());
        await this.scale(0);
        this.log.info({ copied }, 'the archive was copied from the single NATS, which is now stopped');
      }
      this.retired = true;
    });
  }

  /** With highAvailability turned off again, starts it. */
  async restore(signal: AbortSignal): Promise<void> {
    const { kube, config } = this;
    if (config.nats.external || config.nats.singleUrl !== undefined) return;
    await persist('the single NATS could not be started yet', this.log, signal, async () => {
      const wasClustered = await readSecret(kube, routesSecretOf(config));
      if (wasClustered && (await this.replicas()) === 0) await this.scale(1);
    });
  }

  /** Undefined if there is no such StatefulSet. */
  private async replicas(): Promise<number | undefined> {
    const scale = await this.kube
      .call<{ spec: { replicas?: number } }>('GET', this.scalePath)
      .catch(tolerate(404));
    return scale && (scale.spec.replicas ?? 0);
  }

  private async scale(replicas: number): Promise<void> {
    await this.kube.patch(this.scalePath, 'merge', { spec: { replicas } });
  }
}
