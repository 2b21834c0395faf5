/** A column is `{values, times}`, or `{values, start, step}` if it is regular. A gap is `null`. */

function timeAt(column, index) {
  return column.times ? column.times[index] : column.start + index * column.step;
}

/** From its first time to its last. A regular column of means lasts until its last step ends. */
export function extentOf(column) {
  const count = column.values.length;
  return [timeAt(column, 0), timeAt(column, column.times || column.instants ? count - 1 : count)];
}

function indexAt(column, time) {
  let [low, high] = [0, column.values.length - 1];
  while (low < high) {
    const middle = Math.ceil((low + high) / 2);
    if (timeAt(column, middle) <= time) low = middle;
    else high = middle - 1;
  }
  return low;
}

function extremesIn(values, first, end) {
  let [lowest, highest] = [first, first];
  for (let index = first; index < end; index++) {
    if (values[index] === null) continue;
    if (values[lowest] === null || values[index] < values[lowest]) lowest = index;
    if (values[highest] === null || values[index] > values[highest]) highest = index;
  }
  return lowest === highest ? [lowest] : [Math.min(lowest, highest), Math.max(lowest, highest)];
}

/** The `[time, value]` points to draw in a view: the lowest and highest in each bucket, so no spike is lost. */
export function pointsIn(column, [from, to], buckets) {
  const { values } = column;
  const [first, end] = [indexAt(column, from), Math.min(indexAt(column, to) + 2, values.length)];
  const size = end - first > 2 * buckets ? Math.ceil((end - first) / buckets) : 1;
  const points = [];
  for (let begin = first; begin < end; begin += size) {
    for (const index of extremesIn(values, begin, Math.min(begin + size, end))) {
      points.push([timeAt(column, index), values[index]]);
    }
  }
  const [, lastTime] = extentOf(column);
  if (end === values.length && points.at(-1)[0] < lastTime) points.push([lastTime, values.at(-1)]);
  return { points, isThinned: size > 1 };
}
