import { refuse } from '../../runtime/errors.js';
import { didYouMean } from '../../text/suggest.js';
import type { Notes } from '../draft/notes.js';

/* In these lists, `name:x` means that the short option is -x, and a final `=` means that the option takes a value. */

/** The options that shape the request or become settings of the target. */
const SUPPORTED = `url= url-query= request:X= request-target= get:G head:I globoff:g path-as-is next::
  header:H= user:u= basic oauth2-bearer= aws-sigv4= cookie:b= user-agent:A= referer:e= range:r= compressed
  data:d= data-ascii= data-binary= data-raw= data-urlencode= json= form:F= form-string= upload-file:T=
  location:L location-trusted max-time:m= insecure:k cacert= cert:E= key= http1.1 http2 http2-prior-knowledge
  proxy:x= proxy-user:U= noproxy= resolve= connect-to=`;

/** The options that affect only what curl prints or saves. */
const OUTPUT_ONLY = `silent:s show-error:S verbose:v include:i show-headers output:o= output-dir= remote-name:O
  remote-name-all remote-header-name:J remote-time:R create-dirs create-file-mode= dump-header:D= write-out:w=
  cookie-jar:c= etag-save= fail:f fail-early fail-with-body buffer:N clobber progress-bar:# progress-meter stderr=
  styled-output trace= trace-ascii= trace-time trace-ids trace-config= libcurl= xattr remove-on-error raw
  disable:q junk-session-cookies:j suppress-connect-headers parallel:Z parallel-immediate parallel-max=`;

const OMITTED: [why: string, options: string][] = [
  ['a load test never retries', 'retry= retry-all-errors retry-connrefused retry-delay= retry-max-time='],
  [
    'a manifest has no such setting',
    `connect-timeout= max-redirs= max-filesize= limit-rate= rate= speed-limit:Y= speed-time:y= keepalive
    keepalive-time= tcp-nodelay tcp-fastopen expect100-timeout= happy-eyeballs-timeout-ms= ipv4:4 ipv6:6 interface=
    local-port= http0.9 http1.0:0 http3 http3-only alpn npn sessionid tlsv1:1 tlsv1.0 tlsv1.1 tlsv1.2 tlsv1.3 sslv2:2
    sslv3:3 tls-max= ciphers= tls13-ciphers= curves= capath= ca-native cert-type= key-type= cert-status crlfile= pass=
    pinnedpubkey= ssl ssl-reqd ssl-no-revoke ssl-revoke-best-effort ssl-allow-beast proto= proto-redir= post301 post302
    post303 alt-svc= hsts= tr-encoding ignore-content-length continue-at:C= time-cond:z= etag-compare= netrc:n
    netrc-file= netrc-optional proxytunnel:p proxy-basic proxy-insecure proxy-header= proxy-cacert= crlf form-escape`,
  ],
];

/** The options that are rejected, because ignoring them would change the request or its destination. */
const REFUSED: [hint: string, options: string][] = [
  [
    'Onrush sends Basic, Bearer and AWS credentials, and any other kind needs a script',
    'digest ntlm ntlm-wb negotiate anyauth proxy-digest proxy-ntlm proxy-negotiate proxy-anyauth',
  ],
  [
    'Onrush connects by TCP, directly or through an HTTP proxy, so give it an address that it can reach',
    'unix-socket= abstract-unix-socket= socks4= socks4a= socks5= socks5-hostname= preproxy= dns-servers= doh-url= haproxy-protocol',
  ],
  ['write its values in the command itself', 'config:K= variable= proto-default='],
];

interface Definition {
  name: string;
  letter: string | undefined;
  takesValue: boolean;
  leftOut?: string;
  refused?: string;
}

function parseDefinitions(list: string, fate: Pick<Definition, 'leftOut' | 'refused'> = {}): Definition[] {
  return list.split(/\s+/).map((entry) => {
    const [, name = '', letter] = /^([^:=]+)(?::(.))?/.exec(entry) ?? [];
    return { name, letter, takesValue: entry.endsWith('='), ...fate };
  });
}

const DEFINITIONS = [
  ...parseDefinitions(`${SUPPORTED} ${OUTPUT_ONLY}`),
  ...OMITTED.flatMap(([leftOut, list]) => parseDefinitions(list, { leftOut })),
  ...REFUSED.flatMap(([refused, list]) => parseDefinitions(list, { refused })),
];

/** An option under its long name. A URL is the option `url`, and the value of a flag is `on` or `off`. */
export interface Option {
  name: string;
  value: string;
}

/** The options of one request, or of several requests that differ only in their URLs. */
export class Options {
  constructor(readonly list: Option[]) {}

  all(name: string): string[] {
    return this.list.filter((option) => option.name === name).map(({ value }) => value);
  }

  last(name: string): string | undefined {
    return this.all(name).at(-1);
  }

  has(flag: string): boolean {
    return this.last(flag) === 'on';
  }
}

function throwUnknownOption(written: string): never {
  const names = DEFINITIONS.map(({ name }) => `--${name}`);
  const hint = written.length > 4 ? didYouMean(written, names) : '';
  refuse(`the option ${written} is not supported: remove it from the command.${hint}`);
}

/** Finds an option by name. Like curl, it accepts any unambiguous prefix. */
function findDefinition(name: string): Definition | undefined {
  const starting = DEFINITIONS.filter((definition) => definition.name.startsWith(name));
  return starting.length === 1 ? starting[0] : starting.find((definition) => definition.name === name);
}

type ParsedOption = [definition: Definition, written: string, value: string | undefined];

function parseLongOption(word: string): ParsedOption {
  const [, name = '', attached] = /^--([^=]*)(?:=(.*))?$/s.exec(word) ?? [];
  const negated = name.startsWith('no-') ? findDefinition(name.slice(3)) : undefined;
  if (negated && !negated.takesValue) return [negated, word, 'off'];
  const definition = findDefinition(name) ?? throwUnknownOption(`--${name}`);
  return [definition, `--${name}`, definition.takesValue ? attached : 'on'];
}

/** Parses combined short options. The first option that takes a value uses the rest of the word as its value. */
function parseShortOptions(word: string): ParsedOption[] {
  const found: ParsedOption[] = [];
  for (let at = 1; at < word.length; at++) {
    const written = `-${word.charAt(at)}`;
    const definition = DEFINITIONS.find(({ letter }) => letter === word[at]) ?? throwUnknownOption(written);
    if (definition.takesValue) return [...found, [definition, written, word.slice(at + 1) || undefined]];
    found.push([definition, written, 'on']);
  }
  return found;
}

/** Reads curl's arguments. Each `--next` begins another set of options. */
export function parseOptions(args: readonly string[], notes: Notes): Options[] {
  const sets: Option[][] = [[]];
  let onlyUrls = false;
  for (let at = 0; at < args.length; at++) {
    const word = args[at] ?? '';
    if (onlyUrls || !/^-./.test(word)) sets.at(-1)?.push({ name: 'url', value: word });
    else if (word === '--') onlyUrls = true;
    else {
      const found = word.startsWith('--') ? [parseLongOption(word)] : parseShortOptions(word);
      for (const [{ name, leftOut, refused }, written, attached] of found) {
        if (refused) refuse(`the option ${written} is not supported: ${refused}`);
        const value =
          attached ?? args[++at] ?? refuse(`the option ${written} has no value: copy the complete command`);
        if (leftOut) notes.omit(written, leftOut);
        else if (name === 'next') sets.push([]);
        else sets.at(-1)?.push({ name, value });
      }
    }
  }
  return sets.map((list) => new Options(list));
}
