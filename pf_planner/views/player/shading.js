"use strict";
// The area to cover, filling in as the robots see it.
// In its image, red is the stage of the plan at which a cell shows, and green is its colour.

class Shading {
  constructor(layer, end, onChange) {
    Object.assign(this, layer, { end, cells: null, stage: null });
    this.canvas = document.createElement("canvas");
    this.image = new Image();
    this.image.onload = () => {
      const { width, height } = this.image;
      const context = Object.assign(this.canvas, { width, height }).getContext("2d");
      context.drawImage(this.image, 0, 0);
      this.cells = context.getImageData(0, 0, width, height).data;
      this.pixels = context.createImageData(width, height);
      for (let at = 0; at < this.cells.length; at += 4) {
        this.pixels.data.set(this.palette[this.cells[at + 1]], at);
      }
      onChange();
    };
    this.image.src = layer.source;
  }

  stageAt(time) {
    const last = this.captions.length - 1;
    return time >= this.end ? last : Math.floor((time / this.end) * last);
  }

  /** The lines of the legend for the colours that show at this time. */
  keyAt(time) {
    const stage = this.stageAt(time);
    return this.key.filter(({ stages: [first, last] }) => first <= stage && stage <= last);
  }

  /** A layer for MapView.drawImage, or null while the image is loading. */
  layerAt(time) {
    if (!this.cells) return null;
    const stage = this.stageAt(time);
    if (stage !== this.stage) {
      const [cells, shown] = [this.cells, this.pixels.data];
      for (let at = 0; at < cells.length; at += 4) shown[at + 3] = cells[at] <= stage ? 255 : 0;
      this.canvas.getContext("2d").putImageData(this.pixels, 0, 0);
      this.stage = stage;
    }
    return { image: this.canvas, origin: this.origin, resolution: this.resolution };
  }
}
