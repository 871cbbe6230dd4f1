// Reads, for drawing, the paths in a document that the verifier has accepted. docs/proofs.md has their bytes.

/** @typedef {{ side: 'left' | 'right', hash: string }} Sibling A subtree that joins the path, and its hash in hex. */

const STEP_BYTES = 34

/** @type {(base64: string) => number[]} */
const bytesOf = (base64) => Array.from(atob(base64), (character) => character.charCodeAt(0))

/** @type {(bytes: number[]) => string} */
const hex = (bytes) => bytes.map((byte) => byte.toString(16).padStart(2, '0')).join('')

/** @type {(base64: string) => string} */
export const hexOf = (base64) => hex(bytesOf(base64))

/** From the last round up to the log's root. @type {(path: string[]) => Sibling[]} */
export const logPath = (path) => path.map((hash) => ({ side: 'left', hash: hexOf(hash) }))

/** From a record up to the map's root. Its key is shorter than 128 bytes. @type {(inclusion: string) => Sibling[]} */
export function recordPath(inclusion) {
  const [keyLength, ...rest] = bytesOf(inclusion)
  const key = rest.splice(0, keyLength)
  const bits = key.map((byte) => (0x100 | byte).toString(2)).join('')
  /** @type {Sibling[]} */
  const path = []
  while (rest.length > 0) {
    const [high, low, ...hash] = rest.splice(0, STEP_BYTES)
    path.unshift({ side: bits[high * 256 + low] === '1' ? 'left' : 'right', hash: hex(hash) })
  }
  return path
}
