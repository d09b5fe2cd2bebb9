// Plays control messages back on a slowed clock. Their order is kept, and idle time is skipped.

const MOST = 5000;
const INSTANT = 1e-5; // Seconds that a link without delay is taken to have.
// The playback's speed is adjusted so that every hop takes between these multiples of the time of a
// usual hop.
const [QUICKEST, SLOWEST] = [0.35, 2.5];

export class Timeline {
  constructor() {
    this.waiting = []; // { time, from, to, delay, kind, group }, the latest first.
    this.flying = []; // The same, with `start`.
    this.played = []; // The messages played since the timeline was last idle.
    this.missed = 0;
    this.now = this.began = 0;
  }

  get pending() {
    return [...this.flying, ...this.waiting];
  }

  get idle() {
    return !this.flying.length && !this.waiting.length;
  }

  add(messages, missed) {
    if (this.idle) Object.assign(this, { played: [], missed: 0 });
    const kept = messages.slice(0, Math.max(0, MOST - this.waiting.length));
    this.missed += missed + messages.length - kept.length;
    for (const message of kept) message.delay = Math.max(message.delay, INSTANT);
    this.waiting = [...this.waiting.reverse(), ...kept].sort((a, b) => a.time - b.time).reverse();
  }

  skip() {
    this.played = [...this.played, ...this.waiting.reverse()].slice(0, MOST);
    [this.flying, this.waiting] = [[], []];
  }

  rewind() {
    [this.waiting, this.flying, this.played] = [[...this.waiting, ...this.played.reverse()], [], []];
  }

  // Moves on by a number of hops over a link with the `usual` delay.
  advance(hops, usual) {
    while (hops > 1e-9 && !this.idle) {
      if (!this.flying.length) this.now = this.waiting.at(-1).time;
      if (!this.played.length) this.began = this.now;
      while (this.waiting.at(-1)?.time <= this.now) this.launch(this.waiting.pop());
      const shortest = Math.min(...this.flying.map(({ delay }) => delay));
      const rate = Math.min(shortest / QUICKEST, Math.max(shortest / SLOWEST, usual));
      const next = Math.min(this.now + hops * rate, this.waiting.at(-1)?.time ?? Infinity);
      hops -= Math.max((next - this.now) / rate, 1e-6);
      this.now = next;
      this.flying = this.flying.filter(({ start, delay }) => start + delay > next);
    }
  }

  // Starts a message. Different kinds that cross a link together are drawn in separate lanes.
  launch(message) {
    const beside = this.flying.filter(({ from, to, start, delay }) =>
      from === message.from && to === message.to && this.now - start < delay / 3);
    const lane = beside.find(({ kind }) => kind === message.kind)?.lane ?? new Set(beside.map(({ kind }) => kind)).size;
    this.flying.push({ ...message, start: this.now, lane });
    if (this.played.length < MOST) this.played.push(message);
  }
}
