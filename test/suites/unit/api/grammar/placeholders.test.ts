import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { parseLenientTemplate, parseTemplate } from '../../../../../src/api/grammar/placeholders.js';
import { expectOnlyInputErrors, RUNS } from '../../../../support/grammars.js';

describe('placeholders', () => {
  test('are parsed with their sources, casts and escapes', () =>
    expect(parseTemplate('/a/$(data.users.e mail)?n=$(number randomInt 1 5)&$$(x)$(env.A)')).toEqual([
      '/a/',
      { source: { kind: 'data', set: 'users', column: 'e mail' } },
      '?n=',
      { source: { kind: 'randomInt', min: 1, max: 5 }, cast: 'number' },
      '&$(x)',
      { source: { kind: 'env', name: 'A' } },
    ]));

  test.each([
    ['$(uid)', 'Did you mean "uuid"?'],
    ['$(env.A', 'no closing'],
    ['$(randomInt 5 1)', 'the lower first'],
  ])('%s is rejected', (text, hint) => expect(() => parseTemplate(text)).toThrow(hint));

  test('any escaped text parses back to the original text', () => {
    const text = fc.array(fc.constantFrom('$', '(', ')', '$(', 'user', ' ')).map((parts) => parts.join(''));
    fc.assert(
      fc.property(text, (one) => parseTemplate(one.replaceAll('$(', () => '$$(')).join('') === one),
      RUNS,
    );
  });

  test('random input is rejected only with an InputError', () => expectOnlyInputErrors(parseTemplate));
});

test.each([parseTemplate, parseLenientTemplate])('a column may have parentheses in its name (%#)', (parse) =>
  expect(parse('($(number data.d.Price (EUR) net)) $(data.d.a) (b)')).toEqual([
    '(',
    { source: { kind: 'data', set: 'd', column: 'Price (EUR) net' }, cast: 'number' },
    ') ',
    { source: { kind: 'data', set: 'd', column: 'a' } },
    ' (b)',
  ]),
);
