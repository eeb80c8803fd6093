"use strict";
// A row for each robot: when it moves, works, charges or waits for whom, above its battery's level.
// Only rows in view are drawn.

const [BAR, GAUGE] = [20, 24]; // heights of the two parts of a row
const INSET = 8; // half the slider's thumb

class Timeline {
  constructor(box, data, onPick) {
    this.box = box;
    this.data = data;
    this.row = BAR + (data.robots.some((robot) => robot.battery) ? GAUGE : 0);
    this.canvas = box.querySelector("canvas");
    this.buttons = data.robots.map((robot, index) => {
      const button = document.createElement("button");
      button.textContent = button.title = robot.name;
      button.style.setProperty("--colour", robot.colour);
      button.onclick = () => onPick(index);
      return button;
    });
    box.querySelector("#names").append(...this.buttons);
    box.style.setProperty("--row", `${this.row}px`);
    box.style.setProperty("--all-rows", `${this.row * data.robots.length}px`);
  }

  timeAt(x) {
    return ((x - INSET) / (this.canvas.clientWidth - 2 * INSET)) * this.data.end;
  }

  robotAt(y) {
    return this.data.robots[Math.floor((y + this.box.scrollTop) / this.row)];
  }

  show(picked) {
    this.buttons.forEach((button, index) => button.setAttribute("aria-pressed", index === picked));
    this.buttons[picked]?.scrollIntoView({ block: "nearest" });
  }

  draw(time, picked) {
    const { robots, end, loopStart } = this.data;
    const context = freshContext(this.canvas);
    const { clientWidth: width, clientHeight: height } = this.canvas;
    const scrolled = this.box.scrollTop;
    const xOf = (moment) => INSET + (Math.min(moment, end) / (end || 1)) * (width - 2 * INSET);
    const yOf = (index) => index * this.row + BAR / 2 - scrolled;
    if (loopStart !== null) {
      context.fillStyle = "#e7f5ff";
      context.fillRect(xOf(loopStart), 0, xOf(end) - xOf(loopStart), height);
    }
    if (picked !== null) {
      context.fillStyle = "#fff3bf";
      context.fillRect(0, yOf(picked) - BAR / 2, width, this.row);
    }
    const last = Math.min(robots.length, Math.ceil((scrolled + height) / this.row));
    for (let index = Math.max(0, Math.floor(scrolled / this.row)); index < last; index++) {
      this.drawRow(context, robots[index], xOf, yOf(index));
    }
    for (const pause of robots[picked]?.pauses ?? []) {
      if (pause.awaited === null || pause.end > end) continue;
      const ends = [picked, pause.awaited].map((index) => [xOf(pause.end), yOf(index)]);
      strokeLine(context, ends, INK, 1, [2, 2]);
      context.fillStyle = INK;
      context.fillRect(ends[1][0] - 2.5, ends[1][1] - 2.5, 5, 5);
    }
    strokeLine(context, [[xOf(time), 0], [xOf(time), height]], "#e03131", 1.5);
  }

  drawRow(context, robot, xOf, y) {
    if (robot.battery) this.drawBattery(context, robot.battery, xOf, y);
    context.fillStyle = robot.colour;
    context.fillRect(xOf(0), y - 1.5, xOf(lastTime(robot)) - xOf(0), 3);
    const block = ({ start, end }, colour, ink, labels) => {
      if (start >= this.data.end) return;
      const [left, width] = [xOf(start), Math.max(xOf(end) - xOf(start), 1.5)];
      context.fillStyle = colour;
      context.fillRect(left, y - 8, width, 16);
      const label = labels.find((text) => context.measureText(text).width < width - 6);
      context.fillStyle = ink;
      if (label) context.fillText(label, left + 3, y + 4);
    };
    for (const pause of robot.pauses) {
      const other = this.data.robots[pause.awaited];
      const labels = other ? [`waits for ${other.name}`, other.name] : [];
      block(pause, other ? other.colour : "#adb5bd", "white", labels);
    }
    for (const stay of robot.stays) {
      const colour = this.data.colours[stay.charging ? "charger" : "stop"];
      block(stay, colour, INK, [stay.doing, stay.doing.split(" ")[0]]);
    }
  }

  /** The top of the gauge is a full battery, and the dotted line the reserve. */
  drawBattery(context, { levels, reserve }, xOf, y) {
    const { end } = this.data;
    const at = ([time, level]) => [xOf(time), y + BAR / 2 + (1 - level) * (GAUGE - 3)];
    const curve = [...levels.filter(([time]) => time < end), [end, ...valuesAt(levels, end)]];
    context.fillStyle = "#f1f3f5";
    context.fillRect(...at([0, 1]), xOf(end) - xOf(0), GAUGE - 3);
    context.beginPath();
    for (const point of [[0, 0], ...curve, [end, 0]]) context.lineTo(...at(point));
    context.fillStyle = "#b2f2bb";
    context.fill();
    strokeLine(context, curve.map(at), "#2b8a3e", 1);
    strokeLine(context, [[0, reserve], [end, reserve]].map(at), "#e03131", 1, [2, 3]);
  }
}
