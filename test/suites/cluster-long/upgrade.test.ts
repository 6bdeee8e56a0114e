import { describe } from 'vitest';
import { RELEASES, upgradeSuite } from '../../support/upgrade-suite.js';

describe.each(RELEASES.slice(0, -1))('after an upgrade from %s,', upgradeSuite);
