import { existsSync } from 'node:fs';
import { homedir } from 'node:os';
import { readFileWithin } from '../../manifest/inputs.js';
import { refuse } from '../../runtime/errors.js';
import { fileAt } from '../draft/body.js';
import type { Notes } from '../draft/notes.js';
import type { Content } from '../draft/request.js';
import { textOf } from '../draft/text.js';
import type { Options } from './options.js';

/** One set of a command's options, with the context that is needed to build its requests. */
export interface Transfer {
  options: Options;
  files: CommandFiles;
  notes: Notes;
}

/** The files that a command references. As in curl, relative paths start from the current directory. */
export class CommandFiles {
  constructor(
    private readonly input: Content | undefined,
    private readonly notes: Notes,
  ) {}

  /** Returns the content that `name` refers to, without reading the file. */
  content(name: string): Content {
    if (name === '-' || name === '/dev/stdin')
      return (
        this.input ??
        refuse(
          'it sends its standard input, which is not in the text: save that to a file, and name the file',
        )
      );
    const file = name.replace(/^~(?=\/)/, homedir);
    fileAt(file);
    if (!existsSync(file))
      this.notes.add(`The test sends the file ${file}, which was not found: put it next to the manifest.`);
    return { file };
  }

  /** Returns the text of `content`, or undefined if its file does not exist. */
  peek(content: Content): string | undefined {
    if ('text' in content) return content.text;
    return existsSync(content.file) ? textOf(readFileWithin(content.file)) : undefined;
  }

  /** Reads a file that curl transforms before sending. The content of such a file is copied into the manifest. */
  read(name: string): string {
    const content = this.content(name);
    if ('text' in content) return content.text;
    const text =
      this.peek(content) ??
      refuse(`${content.file} was not found: import from the directory that contains it`);
    this.notes.add(
      `The content of ${content.file} is copied into the manifest, in the form in which curl sends it.`,
    );
    return text;
  }
}
