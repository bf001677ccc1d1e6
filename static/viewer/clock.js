// Times as h:mm:ss, as in cohort/viewer/clock.py.

export function written(seconds) {
  const tenths = Math.round(Math.abs(seconds) * 10);
  const minutes = Math.floor(tenths / 600);
  const second = ((tenths % 600) / 10).toFixed(1).padStart(4, "0").replace(/\.0$/, "");
  return `${seconds < 0 && tenths ? "-" : ""}${Math.floor(minutes / 60)}:${String(minutes % 60).padStart(2, "0")}:${second}`;
}

export function parsed(text) {
  const match = /^([-−]?)(\d{1,6})(?::([0-5]?\d)(?::([0-5]?\d(?:[.,]\d*)?))?)?$/.exec(text.trim());
  if (!match) return null;
  const [, sign, hours, minutes = "0", seconds = "0"] = match;
  return (sign ? -1 : 1) * (3600 * hours + 60 * minutes + Number(seconds.replace(",", ".")));
}
