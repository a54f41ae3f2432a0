const PNG_DPI = 300;

function download(blob, name) {
  const link = Object.assign(document.createElement("a"), { href: URL.createObjectURL(blob), download: name });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60000);
}

async function asSvg(svg) {
  return new Blob([new XMLSerializer().serializeToString(svg)], { type: "image/svg+xml" });
}

async function asPng(svg) {
  const image = new Image();
  image.src = "data:image/svg+xml;charset=utf-8," + encodeURIComponent(await (await asSvg(svg)).text());
  await image.decode();
  const canvas = document.createElement("canvas");
  canvas.width = Math.round(svg.viewBox.baseVal.width * PNG_DPI / 72);
  canvas.height = Math.round(svg.viewBox.baseVal.height * PNG_DPI / 72);
  canvas.getContext("2d").drawImage(image, 0, 0, canvas.width, canvas.height);
  return new Promise(resolve => canvas.toBlob(resolve, "image/png"));
}

for (const figure of document.querySelectorAll("figure")) {
  for (const [format, convert] of [["svg", asSvg], ["png", asPng]]) {
    const button = Object.assign(document.createElement("button"), { textContent: "Save " + format.toUpperCase() });
    button.onclick = async () => download(await convert(figure.querySelector("svg")), figure.dataset.name + "." + format);
    figure.querySelector("figcaption").append(button);
  }
}
