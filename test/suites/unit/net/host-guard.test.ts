import { describe, expect, test } from 'vitest';
import { HostGuard } from '../../../../src/net/host-guard.js';

// These tests call the rules as functions, and open no connections.
describe('hosts', () => {
  const guard = new HostGuard({
    allowedHosts: ['*.shop.svc', 'api.test', '10.1.0.0/16'],
    allowLinkLocal: false,
  });
  test.each([
    ['web.shop.svc', '10.9.0.1', true],
    ['API.test.', '10.9.0.1', true],
    ['other.test', '10.1.2.3', true],
    ['evilshop.svc', '10.9.0.1', false],
    ['api.test.evil.test', '10.9.0.1', false],
    ['web.shop.svc', '169.254.169.254', false],
  ])('%s at %s is allowed: %s', (host, address, allowed) =>
    expect(guard.findRefusal(host, address) === undefined).toBe(allowed),
  );
});
