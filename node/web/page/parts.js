// The pieces that views are made of.

import { el } from './dom.js'
import { base, href } from './route.js'

/** @import { Content } from './dom.js' */
/** @typedef {'good' | 'warn' | 'bad' | 'plain'} Tone */

/** @type {(content: Content, ...place: (string | number)[]) => HTMLElement} */
export const link = (content, ...place) => el('a', { href: href(...place) }, content)

/** An identifier in full. One click selects it. @type {(text: unknown) => HTMLElement} */
export const id = (text) => el('code', 'id', String(text))

/** @type {(text: unknown, ...place: (string | number)[]) => HTMLElement} */
export const idLink = (text, ...place) => link(el('code', '', String(text)), ...place, String(text))

/** @type {(text: string, tone?: Tone) => HTMLElement} */
export const badge = (text, tone = 'plain') => el('span', `badge ${tone}`, text)

/** @type {(...content: Content[]) => HTMLElement} */
export const note = (...content) => el('p', 'note', ...content)

/** @type {(...content: Content[]) => HTMLElement} */
export const card = (...content) => el('article', 'card', ...content)

/** @type {(kind: string, name: Content, ...more: Content[]) => HTMLElement} */
export const title = (kind, name, ...more) => el('div', 'title', kind && el('p', 'eyebrow', kind), el('h1', '', name), ...more)

/** @type {(heading: Content, ...content: Content[]) => HTMLElement} */
export const section = (heading, ...content) => el('section', '', el('h2', '', heading), ...content)

/** Marks what no proof covers. */
export const unproved = () => el('span', { class: 'badge plain', title: 'No proof covers this' }, 'The node’s word')

/** @type {(heading: string, ...advice: Content[]) => HTMLElement} */
export const empty = (heading, ...advice) => el('div', 'empty', el('strong', '', heading), ...advice)

/** @type {(tone: Tone, heading: Content, ...content: Content[]) => HTMLElement} */
export const banner = (tone, heading, ...content) =>
  el('div', { class: `banner ${tone}`, role: tone === 'bad' ? 'alert' : 'status' }, el('strong', '', heading), ...content)

/** A command of the CLI, aimed at this node. @type {(words: string) => HTMLElement} */
export const command = (words) => el('pre', '', id(`waymark ${words} --node ${base.href.slice(0, -1)}`))

/** Rows with no value are left out. @type {(rows: [string, Content][]) => HTMLElement} */
export function facts(rows) {
  const given = rows.filter(([, value]) => [value].flat().some((part) => part || part === 0))
  return el('dl', 'facts', ...given.map(([name, value]) => [el('dt', '', name), el('dd', '', value)]))
}

/** @type {(rows: [string, Content, Tone?][]) => HTMLElement} */
export const figures = (rows) =>
  el('dl', 'figures', ...rows.map(([name, value, tone]) => el('div', tone, el('dt', '', name), el('dd', '', value))))

/** On a narrow screen each row becomes a block, with its labels. @type {(columns: string[], rows: Content[][]) => HTMLElement} */
export function table(columns, rows) {
  const head = el('tr', '', ...columns.map((column) => el('th', { scope: 'col' }, column)))
  const body = rows.map((row) => el('tr', '', ...row.map((cell, at) => el('td', { 'data-label': columns[at] }, el('div', '', cell)))))
  return el('div', 'card rows', el('table', '', el('thead', '', head), el('tbody', '', body)))
}

/** @type {(label: string, act: () => void) => HTMLButtonElement} */
export function button(label, act) {
  const element = el('button', { type: 'button' }, label)
  element.addEventListener('click', act)
  return element
}

/** @type {(number: number) => string} */
export const figure = (number) => number.toLocaleString('en')

/** @type {(number: number, noun: string, plural?: string) => string} */
export const count = (number, noun, plural = `${noun}s`) => `${figure(number)} ${number === 1 ? noun : plural}`

/** In the reader's time zone, with the date unless it is today. @type {(when: string | number) => HTMLElement} */
export function time(when) {
  const date = new Date(when)
  const isToday = date.toDateString() === new Date().toDateString()
  const shown = date.toLocaleString(undefined, { dateStyle: isToday ? undefined : 'medium', timeStyle: 'medium' })
  return el('time', { datetime: date.toJSON(), title: date.toJSON() }, shown)
}

/** Addresses are data, and never links. @type {(lines: unknown) => HTMLElement[]} */
export const lines = (lines) => (Array.isArray(lines) ? lines.map((line) => el('div', '', id(line))) : [])
