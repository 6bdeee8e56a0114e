import { describe } from 'vitest';
import { RELEASES, upgradeSuite } from '../../support/upgrade-suite.js';

// The earlier releases are in test/suites/cluster-long.
describe.each(RELEASES.slice(-1))('after an upgrade from %s,', upgradeSuite);
