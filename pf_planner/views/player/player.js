"use strict";
// The clock and the controls.

const SPEEDS = [0.25, 0.5, 1, 2, 4, 8, 16, 32, 64];
const STEPS_PER_SECOND = 2;
const LONGEST_SHOW = 45; // seconds; the first speed is chosen to fit the plan in
const CLICK_SLACK = 4; // pixels that a click may move before it is a drag
const byId = (id) => document.getElementById(id);

class Player {
  constructor(data) {
    this.data = data;
    this.time = 0;
    this.picked = null;
    this.playing = false;
    this.lastTick = null;
    this.frameAsked = false;
    this.rate = data.inSeconds ? 1 : STEPS_PER_SECOND;
    this.map = new MapView(byId("map"), data, () => this.redraw());
    this.timeline = new Timeline(byId("timeline"), data, (index) => this.pick(index));
    document.title = byId("title").textContent = data.title;
    byId("verdict").textContent = data.verdict;
    byId("work").hidden = !data.robots.some((robot) => robot.battery || robot.stays.length);
    this.wireTransport();
    this.wireMap();
    this.wireTimeline();
    this.wireKeys();
    new ResizeObserver(() => this.redraw()).observe(byId("map"));
  }

  seek(time) {
    this.time = Math.min(Math.max(time, 0), this.data.end);
    this.redraw();
  }

  play(playing) {
    if (playing && this.time >= this.data.end) this.time = this.data.loopStart ?? 0;
    this.playing = playing;
    this.lastTick = null;
    byId("play").textContent = playing ? "Pause" : "Play";
    this.redraw();
  }

  /** Picking the picked robot lets it go. */
  pick(index) {
    this.picked = index === this.picked ? null : index;
    this.timeline.show(this.picked);
    this.redraw();
  }

  redraw() {
    if (this.frameAsked) return;
    this.frameAsked = true;
    requestAnimationFrame((now) => {
      this.frameAsked = false;
      if (this.playing) this.advance(now);
      this.draw();
    });
  }

  advance(now) {
    const { end, loopStart } = this.data;
    // A hidden tab gets no frames, and should not leap ahead on its return.
    const seconds = Math.min((now - (this.lastTick ?? now)) / 1000, 0.25);
    const time = this.time + seconds * this.rate * Number(byId("speed").value);
    this.lastTick = now;
    if (time < end) this.seek(time);
    else if (loopStart !== null) this.seek(loopStart + ((time - end) % (end - loopStart)));
    else {
      this.seek(end);
      this.play(false);
    }
  }

  draw() {
    const { data, time, picked } = this;
    this.map.draw(time, picked);
    this.timeline.draw(time, picked);
    byId("scrub").value = time;
    const clock = data.inSeconds
      ? `${time.toFixed(1)} of ${data.end.toFixed(1)} s`
      : `step ${Math.floor(time)} of ${data.end}`;
    const repeats = data.loopStart !== null && time >= data.loopStart;
    const share = data.shading?.captions[this.map.shading.stageAt(time)];
    byId("clock").textContent = [clock, repeats && "repeating", share].filter(Boolean).join(", ");
    byId("picked").hidden = picked === null;
    if (picked !== null) byId("picked").textContent = describeRobot(data, data.robots[picked], time);
  }

  wireTransport() {
    const fits = (speed) => speed >= 1 && this.data.end / this.rate / speed <= LONGEST_SHOW;
    byId("speed").append(...SPEEDS.map((speed) => new Option(`${speed}\u00d7`, speed)));
    byId("speed").value = SPEEDS.find(fits) ?? SPEEDS[SPEEDS.length - 1];
    byId("play").onclick = () => this.play(!this.playing);
    byId("scrub").max = this.data.end;
    byId("scrub").oninput = (event) => this.seek(event.target.valueAsNumber);
  }

  wireMap() {
    const { canvas, camera } = this.map;
    const moving = (change) => (event) => {
      change(event);
      this.redraw();
    };
    byId("zoom-in").onclick = moving(() => camera.zoomBy(1.5));
    byId("zoom-out").onclick = moving(() => camera.zoomBy(1 / 1.5));
    byId("fit").onclick = moving(() => camera.fit());
    const zoom = moving((event) => {
      event.preventDefault();
      const pixels = event.deltaY * (event.deltaMode ? 30 : 1);
      camera.zoomBy(Math.exp(-pixels / 400), event.offsetX, event.offsetY);
    });
    canvas.addEventListener("wheel", zoom, { passive: false });
    let drag = null;
    canvas.onpointerdown = (event) => {
      if (event.button || !event.isPrimary) return;
      canvas.setPointerCapture(event.pointerId);
      drag = { x: event.clientX, y: event.clientY, travelled: 0 };
    };
    canvas.onpointermove = (event) => {
      if (!drag || !event.isPrimary) return;
      const [right, down] = [event.clientX - drag.x, event.clientY - drag.y];
      const travelled = drag.travelled + Math.hypot(right, down);
      drag = { x: event.clientX, y: event.clientY, travelled };
      camera.pan(right, down);
      this.redraw();
    };
    canvas.onpointerup = (event) => {
      if (drag && drag.travelled < CLICK_SLACK) {
        this.pick(this.map.robotAt(event.offsetX, event.offsetY, this.time));
      }
      drag = null;
    };
    canvas.onpointercancel = () => (drag = null);
  }

  wireTimeline() {
    const { box, canvas } = this.timeline;
    box.onscroll = () => this.redraw();
    canvas.onpointerdown = (event) => {
      canvas.setPointerCapture(event.pointerId);
      this.seek(this.timeline.timeAt(event.offsetX));
    };
    canvas.onpointermove = (event) => {
      const time = this.timeline.timeAt(event.offsetX);
      const robot = this.timeline.robotAt(event.offsetY);
      if (canvas.hasPointerCapture(event.pointerId)) this.seek(time);
      canvas.title = robot ? describeRobot(this.data, robot, time) : "";
    };
  }

  wireKeys() {
    const actions = {
      " ": () => this.play(!this.playing),
      "ArrowLeft": () => this.seek(Math.ceil(this.time) - 1),
      "ArrowRight": () => this.seek(Math.floor(this.time) + 1),
      "Escape": () => this.pick(null),
      "+": () => byId("zoom-in").click(),
      "-": () => byId("zoom-out").click(),
      "0": () => byId("fit").click(),
    };
    document.onkeydown = (event) => {
      const tag = event.target.tagName;
      const taken = tag === "SELECT" || (tag === "BUTTON" && event.key === " ");
      if (taken || event.ctrlKey || event.metaKey || event.altKey || !actions[event.key]) return;
      event.preventDefault();
      actions[event.key]();
    };
  }
}

window.player = new Player(JSON.parse(byId("data").textContent));
