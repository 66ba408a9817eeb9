// Numbers as people type and read them.

const NUMBER = /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i;

/** `0.25`, `1e-3`, `1/71` or `5%`. A comma is refused, since 1,500 means two things.
 *  The `unit` "%" is for a box in per cent. With "many", for counts and money, 1.500 is refused too. */
export function readNumber(text, unit) {
  const bare = text.trim().replace(/\s*%$/, "");
  const parts = bare.replaceAll("−", "-").split("/").map((part) => part.trim());
  const value = parts.length === 2 ? parts[0] / parts[1] : Number(parts[0]);
  if (unit === "many" && /^[1-9]\d{0,2}\.\d{3}$/.test(bare)) {
    const small = Number.isInteger(value) ? value : `${bare}0`;
    throw { cause: `\`${bare}\` can be read in two ways`, fix: `Type ${bare.replace(".", "")} or ${small}.` };
  }
  if (parts.length <= 2 && parts.every((part) => NUMBER.test(part)) && Number.isFinite(value)) {
    return unit === "%" || bare === text.trim() ? value : rounded(value / 100, 15);
  }
  const fix = text.includes(",") ? "Use a point for decimals, and no commas." : "Type a number, such as 0.25 or 1/71.";
  throw { cause: `\`${text}\` is not a number`, fix };
}

export const rounded = (value, count = 12) => Number(value.toPrecision(count));

export function digits(value, count = 4) {
  if (value == null) return "–";
  const size = Math.abs(value);
  if (size && (size < 1e-4 || size >= 1e12)) return rounded(value, count).toExponential();
  return size >= 1e4 ? Math.round(value).toLocaleString("en") : String(rounded(value, count));
}

/** A time, with enough digits to tell it from those `gap` away: 2010.5 is not 2011. */
export function moment(time, gap) {
  const count = Math.floor(Math.log10(Math.abs(time) || 1)) - Math.floor(Math.log10(gap)) + 1;
  return String(rounded(time, Math.min(15, Math.max(4, count))));
}

/** With enough digits to show which side of 1 it is on. */
export function besideOne(value) {
  let count = 4;
  while (count < 12 && value !== 1 && rounded(value, count) === 1) count += 1;
  return value >= 0.1 && value < 1000 ? value.toPrecision(count) : digits(value);
}

/** Round numbers, about `count` steps apart, that reach from `low` to `high` or just beyond. */
export function ticks(low, high, count) {
  const least = (high - low) / count;
  const unit = 10 ** Math.floor(Math.log10(least));
  const step = unit * [1, 2, 5, 10].find((k) => k * unit >= least * 0.999);
  const first = Math.floor(low / step + 1e-6);
  return Array.from({ length: Math.ceil(high / step - 1e-6) - first + 1 }, (_, i) => rounded((first + i) * step));
}
