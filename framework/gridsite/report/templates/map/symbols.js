// How a layer's symbol looks, on the map and in the legend. No two layers differ by colour alone.

const SYMBOL_RADIUS_PX = 8, BACKGROUND_RADIUS_PX = 6, CROWD_SHIFT_PX = 2.5, ICON_PX = 22;
const FONT = 'system-ui, "Segoe UI", Arial, sans-serif';

const isBackground = layer => layer.prominence === "background";

const polygon = (corners, turn = 0) => (pen, radius) => {
  for (let corner = 0; corner < corners; corner++) {
    const angle = 2 * Math.PI * (corner / corners + turn);
    pen.lineTo(radius * Math.sin(angle), -radius * Math.cos(angle));
  }
};
const outline = (...corners) => (pen, radius) => corners.forEach(([x, y]) => pen.lineTo(x * radius, y * radius));
const ARM = 0.42;

// Each stays inside the square of its radius.
const SHAPES = {
  circle: (pen, radius) => pen.arc(0, 0, radius, 0, 2 * Math.PI),
  square: outline([-0.9, -0.9], [0.9, -0.9], [0.9, 0.9], [-0.9, 0.9]),
  triangle: outline([0, -1], [1, 0.9], [-1, 0.9]),
  arrow: outline([0, 1], [0.9, -0.8], [-0.9, -0.8]),
  diamond: polygon(4),
  pentagon: polygon(5),
  hexagon: polygon(6),
  badge: polygon(8, 1 / 16),
  cross: outline(
    [-ARM, -1], [ARM, -1], [ARM, -ARM], [1, -ARM], [1, ARM], [ARM, ARM],
    [ARM, 1], [-ARM, 1], [-ARM, ARM], [-1, ARM], [-1, -ARM], [-ARM, -ARM],
  ),
  battery: outline(
    [-0.3, -1], [0.3, -1], [0.3, -0.65], [0.68, -0.65], [0.68, 1], [-0.68, 1], [-0.68, -0.65], [-0.3, -0.65],
  ),
  rings: (pen, radius) => {
    for (const x of [-0.38 * radius, 0.38 * radius]) {
      pen.moveTo(x + 0.62 * radius, 0);
      pen.arc(x, 0, 0.62 * radius, 0, 2 * Math.PI);
    }
  },
};

// A symbol that stands for a crowd of points has a second one behind it.
function drawSymbol(pen, layer, x, y, radius, isCrowd = false) {
  const isHollow = layer.shape === "rings";
  const [fillStyle, strokeStyle, lineWidth] = isHollow ? ["#fff", layer.colour, 1.2]
    : isBackground(layer) ? [layer.colour, "#444", 0.7] : [layer.colour, "#fff", 1.2];
  Object.assign(pen, { fillStyle, strokeStyle, lineWidth });
  for (const shift of isCrowd ? [CROWD_SHIFT_PX / 2, -CROWD_SHIFT_PX / 2] : [0]) {
    pen.translate(x + shift, y - shift);
    pen.beginPath();
    SHAPES[layer.shape](pen, radius);
    if (!isHollow) pen.closePath();
    pen.fill();
    pen.stroke();
    pen.translate(-x - shift, -y + shift);
  }
  if (layer.letters) {
    const shift = isCrowd ? CROWD_SHIFT_PX / 2 : 0, drop = layer.shape === "triangle" ? 3 : 0.5;
    const size = layer.letters.length > 1 || layer.shape === "triangle" ? 9 : 11;
    Object.assign(pen, { fillStyle: "#fff", font: `bold ${size}px ${FONT}`, textAlign: "center", textBaseline: "middle" });
    pen.fillText(layer.letters, x - shift, y + shift + drop, 1.6 * radius);
  }
}

function iconOf(layer) {
  const sharpness = 3;
  const icon = element("canvas", { className: "map-icon", width: ICON_PX * sharpness, height: ICON_PX * sharpness });
  const pen = icon.getContext("2d");
  pen.scale(sharpness, sharpness);
  drawSymbol(pen, layer, ICON_PX / 2, ICON_PX / 2, isBackground(layer) ? BACKGROUND_RADIUS_PX : SYMBOL_RADIUS_PX);
  return icon;
}
