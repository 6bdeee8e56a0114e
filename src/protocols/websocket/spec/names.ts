/** Whether an endpoint may send this code: RFC 6455, section 7.4. */
export function isCloseCode(code: number): boolean {
  return (
    Number.isInteger(code) &&
    (code >= 3000 ? code <= 4999 : code >= 1000 && code <= 1014 && ![1004, 1005, 1006].includes(code))
  );
}

export const CLOSE_CODES = '1000 to 1003, 1007 to 1014, or 3000 to 4999';
