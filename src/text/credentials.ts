import { detach } from './format.js';

/* This file recognizes credentials by the words in their names or by the format of their values. */

const PASSWORD = /^(?:pass(?:word|wd|phrase|code)|pwd|passw)$|password$|passwd$/;
/** Matches words that may also end a longer word, as in `csrfmiddlewaretoken` and `jsessionid`. */
const ENDING = /(?:secret|token|apikey|accesskey|secretkey|authkey|appkey|privatekey|sessionid|sessid)$/;
const ALWAYS =
  /^(?:authorization|authentication|jwt|csrf|xsrf|otp|totp|hmac|bearer|assertion|cvv|cvc|credentials?)$/;
/** Matches names that mean a credential unless the value is a plain setting, such as `name` or `true`. */
const SOMETIMES = /^(?:key|auth|session|sid|sig|signature|cookie|pass|pw|pin|appid|verifier)$/;
const BEFORE_KEY =
  /^(?:api|access|secret|private|subscription|auth|app|application|client|licen[cs]e|functions?|master|admin|consumer|account|service|signing|encryption|user|rapidapi|session|security|shared|write|insert|developer)$/;
/** Matches the word before `key` or `token` in the name of a position, a count or a label. */
const HARMLESS =
  /^(?:page|paging|pagination|next|prev|previous|continuation|cursor|sync|max|min|stop|idempotency|partition|cache|routing|sort|public|surrogate|websocket|has|is|use|include)$/;
/** Matches some part of every credential name. A text with no match need not be searched for names. */
export const NAME_HINT =
  /pass|pw|secret|token|key|sess|auth|jwt|srf|otp|hmac|bearer|assertion|cv[vc]|credential|si[dg]|cookie|pin|appid|verifier|access|security|code|saml/i;
/** Matches a JWT, or the key of a service whose keys have a known prefix. */
export const TOKEN_FORMS =
  /eyJ[\w-]{8,}\.[\w-]+\.[\w-]*|[sr]k[_-](?:live|test|proj|ant)[_-][\w-]{10,}|gh[pousr]_\w{20,}|github_pat_\w{20,}|glpat-[\w-]{16,}|xox[a-z]-[\w-]{10,}|AKIA[A-Z\d]{16}|AIza[\w-]{30,}/;
const WELL_KNOWN = new RegExp(`^(?:${TOKEN_FORMS.source})$`);

export function splitNameIntoWords(name: string): string[] {
  return name
    .replace(/([a-z\d])([A-Z])|([A-Z])([A-Z][a-z])/g, '$1$3 $2$4')
    .toLowerCase()
    .split(/[^a-z\d]+/)
    .filter(Boolean);
}

export function isPasswordName(name: string): boolean {
  return splitNameIntoWords(name).some((word) => PASSWORD.test(word) || word === 'pass');
}

/** Returns whether a value is so simple that it can only be a setting. */
export function isSetting(value: string): boolean {
  return /^(?:[a-z_]{0,11}|\d{1,3})$/i.test(value);
}

/** Returns whether a value is long and mixes letters and digits, as random tokens do. */
export function looksGenerated(value: string, minLength = 16): boolean {
  return value.length >= minLength && !/[\s@:]/.test(value) && /\d/.test(value) && /[a-z]/.test(value);
}

/** The classification of a field name, which says which of the field's values are credentials. */
type Meaning = 'credential' | 'unlessSetting' | 'ifGenerated' | 'harmless';

function classify(name: string): Meaning {
  const words = splitNameIntoWords(name).map((word) => word.replace(/\d+$/, ''));
  while (/^(?:confirm(?:ation)?|again|repeat|value|hash|v|)$/.test(words.at(-1) ?? '-')) words.pop();
  const [last = '', before = ''] = words.toReversed();
  if (HARMLESS.test(before) && !words.includes('access')) return 'harmless';
  if (PASSWORD.test(last) || ENDING.test(last) || ALWAYS.test(last) || last === 'pass') return 'credential';
  if (last === 'id' || last === 'code')
    return /^(?:session|auth|access|security)$/.test(before) ? 'unlessSetting' : 'harmless';
  if (last === 'key' && BEFORE_KEY.test(before)) return 'credential';
  if (last === 'key' && before !== '' && words[0] !== 'x') return 'harmless';
  return SOMETIMES.test(last) ? 'unlessSetting' : 'harmless';
}

/** A cache of classifications, because every request of a test has the same few names. */
const meanings = new Map<string, Meaning>();
const MAX_MEANINGS = 5000;

export function classifyFieldName(name: string): Meaning {
  const known = meanings.get(name);
  if (known) return known;
  let meaning = NAME_HINT.test(name) ? classify(name) : 'harmless';
  // OAuth2 and SAML fields, and plurals such as `tokens` (which may be a count), need a value that looks generated.
  if (
    meaning === 'harmless' &&
    (/^(?:code|SAMLResponse)$/i.test(name) || classify(name.replace(/s$/i, '')) === 'credential')
  )
    meaning = 'ifGenerated';
  if (meanings.size >= MAX_MEANINGS) meanings.clear();
  meanings.set(detach(name), meaning);
  return meaning;
}

export function isCredentialName(name: string, value: string): boolean {
  const meaning = classifyFieldName(name);
  if (meaning === 'unlessSetting') return !isSetting(value);
  if (meaning === 'ifGenerated') return looksGenerated(value);
  return meaning === 'credential' && (value.length > 1 || splitNameIntoWords(name).at(-1) !== 'pass');
}

export function isCredential(name: string, value: string): boolean {
  if (/^(?:true|false|null|)$/.test(value)) return false;
  return WELL_KNOWN.test(value) || isCredentialName(name, value);
}

/**
 * Returns whether a field named `key` or `key1` identifies a label or a record, which it does unless its value looks
 * generated.
 */
export function isDataKey(name: string, value: string): boolean {
  return (
    /^key[_-]?\d*$/i.test(name) && !value.match(/[a-z\d]{12,}/gi)?.some((run) => /\d|[A-Z]{2}[a-z]/.test(run))
  );
}
