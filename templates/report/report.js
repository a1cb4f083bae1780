// Without this script the page still shows the slice through the witness.
"use strict";
const { pairs, labels } = JSON.parse(document.getElementById("data").textContent);
const decoded = new Map();
const maps = []; // All of them show the same slice.
const chosen = { pair: 0, slice: 0 };

const chosenPair = () => pairs[chosen.pair];
const chosenSlice = () => chosenPair().slices[chosen.slice];

// `draw` fills a figure of the section with the chosen slice, and `findingAt` says what is at a place in it.
function addMap(id, draw, findingAt) {
  const section = document.getElementById(id);
  const [picker, readout] = ["form", ".readout"].map((selector) => section.querySelector(selector));
  const [pairMenu, sliceMenu] = picker.querySelectorAll("select");
  const figures = section.querySelectorAll("figure");
  function show() {
    const figure = figures[chosen.pair];
    const slice = chosenSlice();
    figures.forEach((each) => { each.hidden = each !== figure; });
    sliceMenu.replaceChildren(...chosenPair().slices.map(({ title }) => new Option(title)));
    [pairMenu.selectedIndex, sliceMenu.selectedIndex] = [chosen.pair, chosen.slice];
    figure.querySelector("image.infeasible").setAttribute("href", slice.infeasible);
    figure.querySelector(".here").style.display = chosen.slice === 0 ? "" : "none";
    figure.querySelector("figcaption").textContent = slice.held && `At ${slice.held}`;
    [slice.bounds, slice.infeasible].forEach(decode);
    draw(figure);
  }
  for (const frame of section.querySelectorAll(".frame")) {
    frame.addEventListener("pointermove", (event) => { readout.textContent = described(placeOf(event), findingAt); });
    frame.addEventListener("pointerleave", () => { readout.textContent = "\u00a0"; });
  }
  pairMenu.addEventListener("change", () => choose(pairMenu.selectedIndex, 0));
  sliceMenu.addEventListener("change", () => choose(chosen.pair, sliceMenu.selectedIndex));
  picker.hidden = pairs.length === 1 && pairs[0].slices.length === 1;
  maps.push(show);
  show();
}

function choose(pair, slice) {
  Object.assign(chosen, { pair, slice });
  maps.forEach((show) => show());
}

function decode(address) {
  if (decoded.has(address)) return;
  const image = new Image();
  image.onload = () => {
    const canvas = Object.assign(document.createElement("canvas"), { width: image.width, height: image.height });
    const context = canvas.getContext("2d");
    context.drawImage(image, 0, 0);
    decoded.set(address, context.getImageData(0, 0, image.width, image.height));
  };
  image.src = address;
}

// A place is how far across and down a frame it lies, from 0 to 1.
function colourAt(address, [across, down]) {
  if (!decoded.has(address)) return null;
  const { width, height, data } = decoded.get(address);
  const start = 4 * (Math.floor(down * height) * width + Math.floor(across * width));
  return `#${Array.from(data.slice(start, start + 3), (value) => value.toString(16).padStart(2, "0")).join("")}`;
}

function valueOn(axis, index, [across, down]) {
  const value = axis.low + (axis.high - axis.low) * (index === 0 ? across : 1 - down);
  return axis.levels ? axis.levels[Math.min(Math.round(value), axis.levels.length - 1)] : value;
}

function placeOf(event) {
  const box = event.target.getBoundingClientRect();
  const share = (value) => Math.min(Math.max(value, 0), 0.9999);
  return [share((event.clientX - box.left) / box.width), share((event.clientY - box.top) / box.height)];
}

function described(place, findingAt) {
  const values = chosenPair().axes.map((axis, k) => `${axis.name} = ${Number(valueOn(axis, k, place).toPrecision(4))}`);
  return [values.join(", "), findingAt(place)].filter(Boolean).join(": ");
}

const verdictAt = (place) => (colourAt(chosenSlice().infeasible, place) === "#ffffff" ? ", infeasible" : "");

function boundAt(place) {
  const colour = colourAt(chosenSlice().bounds, place);
  return colour in labels ? `bound ${labels[colour]}${verdictAt(place)}` : colour === "#ffffff" ? "outside the set" : "";
}

addMap("map", (figure) => figure.querySelector("image.bounds").setAttribute("href", chosenSlice().bounds), boundAt);
