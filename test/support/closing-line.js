/** This Vitest reporter ends the output with one plain summary line, for tools that read the CI log. */
export default class ClosingLine {
  onTestRunEnd(modules) {
    const count = (state) => modules.flatMap((module) => [...module.children.allTests(state)]).length;
    console.log(`${count('passed')} passed, ${count('failed')} failed, ${count('skipped')} skipped`);
  }
}
