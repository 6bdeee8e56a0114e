import { expect, test } from 'vitest';
import { buildSpec } from '../../../../support/specs.js';

test.each([
  [{ css: 'input[name=' }, /x\.css: "input\[name=" is not a CSS selector .* Write one like/],
  [{ css: 'a:frist-child' }, /x\.css: .*frist-child/],
  [{ css: 'ul >' }, /x\.css: .*nothing follows/],
  [{ css: '> li' }, /x\.css: .*not a CSS selector/],
  [{ css: ' ' }, /x\.css: .*blank/],
  [{ css: '//a' }, /write it under xpath/],
  [{ css: 'a::attr(href)' }, /name what to read in attribute/],
  [{ css: '#$(env.X)' }, /x\.css: add "X" to spec.env/],
  [{ css: 'a', attribute: '$(user)' }, /x\.attribute: .*write the name alone/],
  [{ xpath: '//a', attribute: 'href' }, /attribute requires css/],
  [{ xpath: '//a[' }, /x\.xpath: "\/\/a\[" is not an XPath .* Write one in XPath 1.0/],
  [{ xpath: '//a[@b="c]' }, /x\.xpath: .*is not an XPath/],
  [{ xpath: '//a/sibling::b' }, /x\.xpath: .*axis/],
  [
    { xpath: '//a[contians(., "b")]' },
    /calls contians\(\), which is not an XPath 1.0 function. Did you mean "contains"/,
  ],
  [{ xpath: '//a[contains(.)]' }, /too few arguments: it needs 2/],
  [{ xpath: '//a[last(1)]' }, /too many arguments/],
  [{ xpath: '//a[@id=$id]' }, /write a placeholder, like \$\(vars.id\)/],
  [{ xpath: "//a[@id='$(vars.id)']" }, /x\.xpath: no earlier step captures "id"/],
  [{ cookie: 'id=1' }, /x\.cookie: .*write the name alone/],
  [{ cookie: 'id', pick: 'any' }, /x\.pick: must be first or last or random or all/],
  [{ cookie: 'id', css: 'a' }, /set exactly one of/],
])('the capture %j is rejected', (x, message) =>
  expect(() => buildSpec({ scenarios: [{ name: 'a', steps: [{ path: '/', capture: { x } }] }] })).toThrow(
    message,
  ),
);
