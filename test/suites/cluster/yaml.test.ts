import { expect, test } from 'vitest';
import { parseYaml } from '../../../src/manifest/yaml.js';
import { kubectl } from '../../environments/cluster.js';

const WRITTEN =
  `y Y yes Yes YES yEs on On ON oN n N no No NO off Off OFF true True tRue null ~ 0 7 +7 007 010 -010 089
  0o17 0O17 -0o17 0x1F 0X1f -0x1F 0b101 -0b101 1_000 1_ _1 1_0.5 1.20 1. .5 1e3 1E+3 1e 0e123 1:20 1.2.3
  2026-01-31 30s 1,000 'no' "010"`.split(/\s+/);

test('a value gets a warning exactly when kubectl parses it differently, and the warning says how', async () => {
  const head = 'apiVersion: onrush.dev/v1\nkind: LoadTest\nmetadata: { name: a }\nspec:\n';
  const text = head + WRITTEN.map((one) => `  - ${one}\n`).join('');
  const theirs = JSON.parse(await kubectl('label --local -f - -o json a=b', text)).spec;
  const [{ value, warnings }] = parseYaml(Buffer.from(text), 'file');
  const differences = WRITTEN.flatMap((one, i) =>
    theirs[i] === value.spec[i] ? [] : `${one} as ${theirs[i]}`,
  );
  expect(differences).toContain('010 as 8');
  expect(warnings.map((one) => /: (\S+) is .* reads it (as \S+)\. /.exec(one).slice(1).join(' '))).toEqual(
    differences,
  );
});
