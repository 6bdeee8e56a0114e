export { formatK6Value as humanizeValue } from '../../../api/k6/format.js';
export { jUnit } from '../../summary/junit.js';
export { textSummary } from '../../summary/text.js';
