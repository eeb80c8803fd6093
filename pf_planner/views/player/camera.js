"use strict";
// Between the map's coordinates and a canvas's CSS pixels.

/** Clears a canvas, sized for the screen's density, and gives a context that draws in CSS pixels. */
function freshContext(canvas, width = canvas.clientWidth, height = canvas.clientHeight) {
  const density = window.devicePixelRatio;
  const size = [width, height].map((side) => Math.max(1, Math.round(side * density)));
  if (canvas.width !== size[0] || canvas.height !== size[1]) [canvas.width, canvas.height] = size;
  const context = canvas.getContext("2d");
  context.setTransform(density, 0, 0, density, 0, 0);
  context.clearRect(0, 0, width, height);
  context.font = "12px system-ui, sans-serif";
  return context;
}

class Camera {
  constructor(canvas, bounds, rowsRunDown) {
    this.canvas = canvas;
    this.bounds = bounds;
    this.down = rowsRunDown ? 1 : -1;
    this.fit();
    this.measure();
  }

  fit() {
    const [low, high] = this.bounds;
    this.centre = [(low[0] + high[0]) / 2, (low[1] + high[1]) / 2];
    this.zoom = 1;
  }

  /** Reads the canvas's size, which is too slow to do for every point. */
  measure() {
    const [low, high] = this.bounds;
    this.width = this.canvas.clientWidth;
    this.height = this.canvas.clientHeight;
    this.fitting = Math.min(this.width / (high[0] - low[0]), this.height / (high[1] - low[1]));
  }

  get scale() {
    return this.fitting * this.zoom;
  }

  toScreen(x, y) {
    return [
      this.width / 2 + (x - this.centre[0]) * this.scale,
      this.height / 2 + (y - this.centre[1]) * this.scale * this.down,
    ];
  }

  pan(right, down) {
    this.centre[0] -= right / this.scale;
    this.centre[1] -= (down / this.scale) * this.down;
  }

  /** What is under the point (x, y) of the canvas stays there. */
  zoomBy(factor, x = this.width / 2, y = this.height / 2) {
    this.pan(this.width / 2 - x, this.height / 2 - y);
    this.zoom = Math.min(Math.max(this.zoom * factor, 0.5), 500);
    this.pan(x - this.width / 2, y - this.height / 2);
  }
}
