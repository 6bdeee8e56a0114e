/** CI sets this, and the slowest unit tests then try all their cases. Without it they try a sample. */
export const THOROUGH = Boolean(process.env.ONRUSH_THOROUGH);
