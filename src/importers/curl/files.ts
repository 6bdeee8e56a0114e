import { existsSync } from 'node:fs';
import { homedir } from 'node:os';
import { readFileWithin } from '../../manifest/inputs.js';
import { refuse } from '../../runtime/errors.js';
import { createFileRef } from '../draft/body.js';
import type { Notes } from '../draft/notes.js';
import type { DraftContent } from '../draft/request.js';
import { decodeDraftBytes } from '../draft/text.js';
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
    private readonly input: DraftContent | undefined,
    private readonly notes: Notes,
  ) {}

  /** Returns the content that `name` refers to, without reading the file. */
  getContent(name: string): DraftContent {
    if (name === '-' || name === '/dev/stdin')
      return (
        this.input ??
        refuse(
          'it sends its standard input, which is not in the text: save that to a file, and name the file',
        )
      );
    const file = name.replace(/^~(?=\/)/, homedir);
    createFileRef(file);
    if (!existsSync(file))
      this.notes.add(`The test sends the file ${file}, which was not found: put it next to the manifest.`);
    return { file };
  }

  /** Returns the text of `content`, or undefined if its file does not exist. */
  peek(content: DraftContent): string | undefined {
    if ('text' in content) return content.text;
    return existsSync(content.file) ? decodeDraftBytes(readFileWithin(content.file)) : undefined;
  }

  /** Reads a file that curl transforms before sending. The content of such a file is copied into the manifest. */
  read(name: string): string {
    const content = this.getContent(name);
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
