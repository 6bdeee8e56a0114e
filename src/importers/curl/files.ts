import { existsSync } from 'node:fs';
import { homedir } from 'node:os';
import { readFileWithin } from '../../manifest/inputs.js';
import { refuse } from '../../runtime/errors.js';
import { fileAt } from '../draft/body.js';
import type { Notes } from '../draft/notes.js';
import type { Content } from '../draft/request.js';
import { textOf } from '../draft/text.js';
import type { Options } from './options.js';

/** One set of a command's options, with what its requests are made from. */
export interface Transfer {
  options: Options;
  files: CommandFiles;
  notes: Notes;
}

/** The files that a command names. Relative ones start from the current folder, as they do for curl. */
export class CommandFiles {
  constructor(
    private readonly input: Content | undefined,
    private readonly notes: Notes,
  ) {}

  /** What `name` stands for, without reading it. */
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
      this.notes.add(`The test sends the file ${file}, which is not here: put it beside the manifest.`);
    return { file };
  }

  /** Undefined for a file that is not there. */
  peek(content: Content): string | undefined {
    if ('text' in content) return content.text;
    return existsSync(content.file) ? textOf(readFileWithin(content.file)) : undefined;
  }

  /** For a file that curl changes before it sends it, and that is therefore copied into the manifest. */
  read(name: string): string {
    const content = this.content(name);
    if ('text' in content) return content.text;
    const text =
      this.peek(content) ?? refuse(`${content.file} is not here: import from the folder that holds it`);
    this.notes.add(
      `The content of ${content.file} is copied into the manifest, in the form in which curl sends it.`,
    );
    return text;
  }
}
