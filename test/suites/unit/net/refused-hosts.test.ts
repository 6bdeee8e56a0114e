import { describe, expect, test } from 'vitest';
import { DEFAULT_HOST_POLICY } from '../../../../src/api/grammar/hosts.js';
import { listRefusedHosts } from '../../../../src/net/refused-hosts.js';
import { buildSpec } from '../../../support/specs.js';

// These tests call the rules as functions, and open no connections.
describe('hosts', () => {
  test.each([
    '169.254.169.254',
    '169.254.170.2',
    '[fe80::1]',
    '[fd00:ec2::254]',
    '[::ffff:169.254.169.254]',
    '2852039166',
    '0xA9FEA9FE',
    '100.100.100.200',
  ])('%s is refused by default, and allowed with allowLinkLocal', (host) => {
    const spec = buildSpec({ target: { url: `http://${host}/` } });
    expect(listRefusedHosts(spec, DEFAULT_HOST_POLICY)).toMatchObject([
      { message: expect.stringContaining('link-local') },
    ]);
    expect(listRefusedHosts(spec, { allowedHosts: [], allowLinkLocal: true })).toEqual([]);
  });
});
