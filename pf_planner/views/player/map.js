"use strict";
// The map with the robots on it. What stands still is drawn again only when the view changes.

const INK = "#343a40";
const MOST_NAMED = 24;
const [SMALLEST_RADIUS, CROWDED_RADIUS] = [5, 3.5];
const PICK_REACH = 8;
const TINT = "24"; // the opacity of a zone, in hex
// Corners, turn, and how far in the notches between the corners reach.
const SHAPES = {
  "to visit": [4, 0, null],
  "target": [3, 0, null],
  "patrol point": [4, Math.PI / 4, null],
  "blocked": [4, Math.PI / 4, 0.35],
  "stop": [5, 0, null],
  "task stop": [3, Math.PI, null],
  "charger": [6, Math.PI / 6, null],
  "goal": [5, 0, 0.45],
};

function traceShape(context, shape, [x, y], size) {
  const [corners, turn, notch] = SHAPES[shape];
  const count = notch ? 2 * corners : corners;
  context.beginPath();
  for (let corner = 0; corner < count; corner++) {
    const angle = turn + (2 * Math.PI * corner) / count;
    const reach = notch && corner % 2 ? notch * size : size;
    context.lineTo(x + reach * Math.sin(angle), y - reach * Math.cos(angle));
  }
  context.closePath();
}

function strokeLine(context, points, colour, width, dashes = []) {
  context.beginPath();
  for (const point of points) context.lineTo(...point);
  context.strokeStyle = colour;
  context.lineWidth = width;
  context.setLineDash(dashes);
  context.stroke();
  context.setLineDash([]);
}

function writeLabel(context, text, x, y, align) {
  context.textAlign = align;
  context.lineJoin = "round";
  context.strokeStyle = "white";
  context.lineWidth = 3;
  context.strokeText(text, x, y);
  context.fillStyle = INK;
  context.fillText(text, x, y);
}

class MapView {
  constructor(canvas, data, onChange) {
    this.canvas = canvas;
    this.data = data;
    this.camera = new Camera(canvas, data.bounds, data.rowsRunDown);
    this.backdrop = document.createElement("canvas");
    this.backdropShows = "";
    this.shading = data.shading && new Shading(data.shading, data.end, onChange);
    this.images = data.images.map((layer) => {
      const image = new Image();
      image.onload = () => {
        this.backdropShows = "";
        onChange();
      };
      image.src = layer.source;
      return { ...layer, image };
    });
  }

  /** The index of the robot at a point of the canvas, or null. */
  robotAt(x, y, time) {
    let [best, least] = [null, PICK_REACH];
    this.data.robots.forEach((robot, index) => {
      const [robotX, robotY] = this.camera.toScreen(...poseAt(robot, time));
      const gap = Math.hypot(robotX - x, robotY - y) - this.radiusOf(robot);
      if (gap < least) [best, least] = [index, gap];
    });
    return best;
  }

  radiusOf(robot) {
    const least = this.data.robots.length <= MOST_NAMED ? SMALLEST_RADIUS : CROWDED_RADIUS;
    return Math.max(robot.radius * this.camera.scale, least);
  }

  draw(time, picked) {
    const { camera, data } = this;
    camera.measure();
    const { width, height } = camera;
    const view = String([width, height, devicePixelRatio, camera.zoom, camera.centre, picked]);
    if (view !== this.backdropShows) this.drawBackdrop(picked);
    this.backdropShows = view;
    const context = freshContext(this.canvas);
    context.drawImage(this.backdrop, 0, 0, width, height);
    const shades = this.shading?.layerAt(time);
    if (shades) {
      context.globalCompositeOperation = "multiply"; // tints the floor, and leaves what is on it
      this.drawImage(context, shades);
      context.globalCompositeOperation = "source-over";
    }
    this.drawKey(context, time);
    const poses = data.robots.map((robot) => poseAt(robot, time));
    const points = poses.map(([x, y]) => camera.toScreen(x, y));
    data.robots.forEach((robot, index) => {
      const awaited = pauseAt(robot, time)?.awaited ?? null;
      if (awaited !== null) strokeLine(context, [points[index], points[awaited]], INK, 1.5, [3, 3]);
    });
    const inView = [...points.keys()].filter((index) => {
      const [[x, y], reach] = [points[index], this.radiusOf(data.robots[index])];
      return x > -reach && x < width + reach && y > -reach && y < height + reach;
    });
    for (const index of inView) {
      this.drawRobot(context, data.robots[index], points[index], poses[index][2], index === picked);
    }
    for (const index of inView.filter((each) => inView.length <= MOST_NAMED || each === picked)) {
      const [robot, [x, y]] = [data.robots[index], points[index]];
      writeLabel(context, robot.name, x, y - this.radiusOf(robot) - 6, "center");
    }
  }

  drawRobot(context, robot, [x, y], yaw, isPicked) {
    const radius = this.radiusOf(robot);
    context.beginPath();
    context.arc(x, y, radius, 0, 2 * Math.PI);
    context.fillStyle = robot.colour;
    context.fill();
    if (isPicked) {
      context.beginPath();
      context.arc(x, y, radius + 3, 0, 2 * Math.PI);
      context.strokeStyle = INK;
      context.lineWidth = 2;
      context.stroke();
    }
    if (this.data.inSeconds && radius > 5) {
      const ahead = (share) => [
        x + share * radius * Math.cos(yaw),
        y + share * radius * Math.sin(yaw) * this.camera.down,
      ];
      strokeLine(context, [ahead(0.4), ahead(1)], "white", Math.max(1.5, radius / 6));
    }
  }

  drawBackdrop(picked) {
    const { camera, data } = this;
    const context = freshContext(this.backdrop, camera.width, camera.height);
    context.fillStyle = this.images.length ? "#f1f3f5" : "white";
    context.fillRect(0, 0, camera.width, camera.height);
    for (const layer of this.images) this.drawImage(context, layer);
    context.beginPath();
    for (const [fromX, fromY, toX, toY] of data.edges) {
      context.moveTo(...camera.toScreen(fromX, fromY));
      context.lineTo(...camera.toScreen(toX, toY));
    }
    context.strokeStyle = "#b4bdc6";
    context.lineWidth = 1;
    context.stroke();
    if (data.area.length) {
      const outline = [...data.area, data.area[0]].map((corner) => camera.toScreen(...corner));
      strokeLine(context, outline, "#c9a400", 1.5);
    }
    for (const [name, corner] of Object.entries(data.levels)) {
      const [x, y] = camera.toScreen(...corner);
      writeLabel(context, name, x, y - 12, "left");
    }
    for (const region of data.regions) this.drawRegion(context, region);
    this.drawRoutes(context, picked);
    for (const [label, places] of Object.entries(data.places)) {
      const size = (places.length < 60 ? 6 : 3) * (label === "charger" ? 2 : 1);
      for (const place of places) this.drawPlace(context, label, camera.toScreen(...place), size);
    }
    for (const [text, place] of data.labels) {
      const [x, y] = camera.toScreen(...place);
      writeLabel(context, text, x, y + 22, "center");
    }
  }

  drawRegion(context, { kind, corners, lines }) {
    const onScreen = (points) => points.map((point) => this.camera.toScreen(...point));
    context.beginPath();
    for (const corner of onScreen(corners)) context.lineTo(...corner);
    context.fillStyle = this.data.colours[kind] + TINT;
    context.fill();
    for (const line of lines) strokeLine(context, onScreen(line), this.data.colours[kind], 1.2);
  }

  drawImage(context, { image, origin, resolution }) {
    if (image.complete === false) return;
    const cell = resolution * this.camera.scale;
    context.save();
    context.translate(...this.camera.toScreen(origin[0], origin[1]));
    context.scale(cell, cell * this.camera.down);
    context.rotate(origin[2]);
    context.imageSmoothingEnabled = cell < 2; // shrunk without it, thin walls would drop out
    context.imageSmoothingQuality = "high";
    context.drawImage(image, 0, 0);
    context.restore();
  }

  /** A large fleet's paths would hide the map, so there only the picked robot has one. */
  drawRoutes(context, picked) {
    const few = this.data.robots.length <= MOST_NAMED;
    context.lineJoin = "round";
    this.data.robots.forEach((robot, index) => {
      const isPicked = index === picked;
      context.globalAlpha = isPicked ? 1 : picked === null && few ? 0.6 : 0.3;
      if (few || isPicked) {
        const path = robot.poses.map(([, x, y]) => this.camera.toScreen(x, y));
        strokeLine(context, path, robot.colour, isPicked ? 3 : 1.5);
      }
      if (robot.goal) {
        traceShape(context, "goal", this.camera.toScreen(...robot.goal), few || isPicked ? 9 : 4);
        context.fillStyle = robot.colour;
        context.fill();
      }
    });
    context.globalAlpha = 1;
  }

  drawPlace(context, shape, point, size) {
    traceShape(context, shape, point, size);
    context.fillStyle = this.data.colours[shape] ?? "#ffe066";
    context.fill();
    context.strokeStyle = INK;
    context.lineWidth = 1;
    context.stroke();
  }

  /** The scale bar, and above it the marks in use and the colours that the floor has now. */
  drawKey(context, time) {
    const { camera, data } = this;
    let y = camera.height - 14;
    if (data.unit) {
      const most = 120 / camera.scale;
      const power = 10 ** Math.floor(Math.log10(most));
      const length = power * ([5, 2].find((digit) => digit * power <= most) ?? 1);
      const right = 12 + length * camera.scale;
      strokeLine(context, [[12, y - 4], [12, y], [right, y], [right, y - 4]], INK, 1.5);
      writeLabel(context, `${Number(length.toPrecision(1))} ${data.unit}`, right + 6, y, "left");
      y -= 22;
    }
    const goals = data.robots.some((robot) => robot.goal) ? ["goal"] : [];
    for (const label of [...goals, ...Object.keys(data.places)]) {
      this.drawPlace(context, label, [18, y - 4], 6);
      writeLabel(context, label, 30, y, "left");
      y -= 18;
    }
    for (const kind of new Set(data.regions.map((region) => region.kind))) {
      context.fillStyle = data.colours[kind] + TINT;
      context.fillRect(12, y - 10, 12, 12);
      context.strokeStyle = data.colours[kind];
      context.lineWidth = 1;
      context.strokeRect(11.5, y - 10.5, 13, 13);
      writeLabel(context, kind, 30, y, "left");
      y -= 18;
    }
    if (data.robots.some((robot) => robot.pauses.some((pause) => pause.awaited !== null))) {
      strokeLine(context, [[11, y - 4], [26, y - 4]], INK, 1.5, [3, 3]);
      writeLabel(context, "one robot waits for the other", 30, y, "left");
      y -= 18;
    }
    for (const { label, colours } of this.shading?.keyAt(time).reverse() ?? []) {
      colours.forEach((colour, index) => {
        context.fillStyle = `rgb(${colour})`;
        context.fillRect(12 + (12 * index) / colours.length, y - 10, 12 / colours.length, 12);
      });
      context.strokeStyle = "#868e96";
      context.lineWidth = 1;
      context.strokeRect(11.5, y - 10.5, 13, 13);
      writeLabel(context, label, 30, y, "left");
      y -= 18;
    }
  }
}
