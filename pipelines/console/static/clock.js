// Places on a chart's axis as text. A place is in seconds, shown in `zone`; or a row number, if there is no zone.

const [MINUTE, DAY] = [60, 86_400];
const MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split(" ");

export class Clock {
  #parts;

  /** @param {string | null} zone */
  constructor(zone) {
    this.zone = zone;
    const fields = { year: "numeric", month: "numeric", day: "numeric", hour: "numeric", minute: "numeric" };
    const options = /** @type {Intl.DateTimeFormatOptions} */ ({ ...fields, second: "numeric", hourCycle: "h23" });
    this.#parts = new Intl.DateTimeFormat("en-US", { ...options, timeZone: zone ?? "UTC" });
  }

  /**
   * Seconds by which the site's clock is ahead of UTC.
   * @param {number} place
   */
  #offset(place) {
    const whole = Math.floor(place);
    const at = Object.fromEntries(this.#parts.formatToParts(whole * 1000).map((part) => [part.type, +part.value]));
    return Date.UTC(at.year, at.month - 1, at.day, at.hour, at.minute, at.second) / 1000 - whole;
  }

  /**
   * What the site's clock shows, as 2025-03-03T06:00:00.000.
   * @param {number} place
   */
  wall(place) {
    return new Date(Math.round((place + this.#offset(place)) * 1000)).toISOString().slice(0, -1);
  }

  /**
   * The inverse of `wall`.
   * @param {string} text
   */
  fromWall(text) {
    return this.#placeOf(Date.parse(`${text}Z`) / 1000);
  }

  #placeOf(/** @type {number} */ wall) {
    return Number.isFinite(wall) ? wall - this.#offset(wall - this.#offset(wall)) : NaN;
  }

  #pieces(/** @type {number} */ place) {
    const [date, time] = this.wall(place).split("T");
    const [year, month, day] = date.split("-").map(Number);
    return { year, month: MONTHS[month - 1], day, time: time.replace(/(:00)?\.000$/, "") };
  }

  /** @param {number} place */
  moment(place) {
    if (!this.zone) return `row ${Math.round(place).toLocaleString("en")}`;
    const { year, month, day, time } = this.#pieces(place);
    return `${day} ${month} ${year}, ${time}`;
  }

  /**
   * No more exactly than its length calls for.
   * @param {number} start
   * @param {number} end
   */
  period(start, end) {
    const unit = end - start > 60 * MINUTE ? MINUTE : end - start > 10 ? 1 : 0.001;
    const ends = [start, end].map((place) => this.moment(Math.round(place / unit) * unit));
    return ends.map((text) => (this.zone && end - start > 10 * DAY ? text.split(",")[0] : text)).join(" to ");
  }

  /**
   * Round times on the site's clock, about `step` apart.
   * @param {number} start
   * @param {number} end
   * @param {number} step
   */
  ticks(start, end, step) {
    const [first, last, walls] = [start + this.#offset(start), end + this.#offset(end), []];
    if (step >= 28 * DAY) {
      const [months, year] = [Math.round(step / (30.4 * DAY)), new Date(first * 1000).getUTCFullYear()];
      for (let at = 0; Date.UTC(year, at) / 1000 <= last; at += months) walls.push(Date.UTC(year, at) / 1000);
    } else {
      for (let at = Math.ceil(first / step); at * step <= last; at++) walls.push(at * step);
    }
    return [...new Set(walls.map((wall) => this.#placeOf(wall)))].filter((place) => start <= place && place <= end);
  }

  /** @param {number} place @param {number} step */
  tickLabel(place, step) {
    const { year, month, day, time } = this.#pieces(place);
    if (step >= 28 * DAY) return month === MONTHS[0] ? String(year) : month;
    return step >= DAY || time === "00:00" ? `${day} ${month}` : time;
  }

  /**
   * For the page's address.
   * @param {number} place
   */
  toAddress(place) {
    return this.zone ? new Date(place * 1000).toISOString().replace(/(\.000)?Z/, "") : place.toFixed(1);
  }

  /**
   * NaN if it is no place.
   * @param {string | null} text
   */
  fromAddress(text) {
    return text?.includes("T") ? Date.parse(`${text}Z`) / 1000 : Number.parseFloat(text);
  }
}
