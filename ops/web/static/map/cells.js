// Which cells are mapped, read from the picture, so that the arrow keys keep to them.

// A step to the side counts as this many ahead.
const SIDEWAYS = 2;

export class MappedCells {
  constructor(image) {
    [this.columns, this.rows] = [image.naturalWidth, image.naturalHeight];
    const context = new OffscreenCanvas(this.columns, this.rows).getContext("2d");
    context.drawImage(image, 0, 0);
    this.pixels = context.getImageData(0, 0, this.columns, this.rows).data;
  }

  has(column, row) {
    return column >= 0 && column < this.columns && this.pixels[4 * (row * this.columns + column) + 3] > 0;
  }

  nearest({ x, y }) {
    return this.#cheapest((column, row) => Math.hypot(column + 0.5 - x, row + 0.5 - y));
  }

  // So many cells on or else, along a coast or across water, the nearest that lies that way.
  next(from, [right, down], stride) {
    const aim = { column: from.column + stride * right, row: from.row + stride * down };
    if (this.has(aim.column, aim.row)) return aim;
    return this.#cheapest((column, row) => {
      const [across, along] = [column - from.column, row - from.row], ahead = across * right + along * down;
      return ahead > 0 ? Math.abs(ahead - stride) + SIDEWAYS * Math.abs(across * down + along * right) : Infinity;
    }) ?? from;
  }

  #cheapest(costOf) {
    let best, least = Infinity;
    for (let row = 0; row < this.rows; row++) {
      for (let column = 0; column < this.columns; column++) {
        const cost = this.has(column, row) ? costOf(column, row) : Infinity;
        if (cost < least) [best, least] = [{ column, row }, cost];
      }
    }
    return best;
  }
}
