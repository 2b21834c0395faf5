/** Times are milliseconds since 1970, and a UTC offset is in minutes. */

export const MINUTE = 60_000;
export const HOUR = 60 * MINUTE;
export const DAY = 24 * HOUR;

export function localOffset(time = Date.now()) {
  return -new Date(time).getTimezoneOffset();
}

export function offsetIn(isoTime) {
  const [, sign, hours, minutes] = isoTime.match(/([+-])(\d\d):(\d\d)(:\d\d)?$/) ?? [];
  return sign ? Number(`${sign}1`) * (Number(hours) * 60 + Number(minutes)) : 0;
}

export function offsetText(offset) {
  return (offset < 0 ? "-" : "+") + new Date(Math.abs(offset) * MINUTE).toISOString().slice(11, 16);
}

export function zoneName(offset) {
  return offset ? `UTC${offsetText(offset)}` : "UTC";
}

/** What a clock at that offset shows, such as 2026-01-05 17:00:00.000. */
export function wallClock(time, offset) {
  return new Date(time + offset * MINUTE).toISOString().slice(0, -1).replace("T", " ");
}

export function fromWallClock(text, offset) {
  const [date, time = "00:00"] = text.split(/[ T]/);
  return Date.parse(`${date}T${time.length === 2 ? `${time}:00` : time}Z`) - offset * MINUTE;
}
