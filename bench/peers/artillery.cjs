// Artillery has no closed load of a set length, so each of its users loops until the time is up.
let endsAt;
exports.inTime = (_context, next) =>
  next(Date.now() < (endsAt ??= Date.now() + process.env.BENCH_SECONDS * 1000));
