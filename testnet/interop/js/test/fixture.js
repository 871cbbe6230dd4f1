import { execFile, spawn } from 'node:child_process'
import { once } from 'node:events'
import { mkdtemp, rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { createInterface } from 'node:readline'
import { fileURLToPath } from 'node:url'
import { promisify } from 'node:util'

import { CarWriter } from '@ipld/car'
import { ed25519 } from '@ucanto/principal'
import * as raw from 'multiformats/codecs/raw'
import { sha256 } from 'multiformats/hashes/sha2'
import * as Link from 'multiformats/link'

import { connect, grant } from '../offer.js'

const binaries = process.env.WAYMARK_BIN ?? fileURLToPath(new URL('../../../../target/debug', import.meta.url))
const waymark = join(binaries, 'waymark')

/** Starts an open node in a new folder, with any further flags. */
export async function start(...further) {
  const { ready, ...running } = await launch(waymark, ['run', '--open', '--http', '127.0.0.1:0', ...further])
  return { ...connect(ready.http, ready.did), ...running }
}

/** Starts `waymark-testnet` in a new folder. */
export async function startTestnet() {
  const { ready, ...running } = await launch(join(binaries, 'waymark-testnet'), [])
  return { nodes: ready.nodes.map(({ http, did, peer_id }) => ({ ...connect(http, did), did, peerId: peer_id })), ...running }
}

async function launch(program, words) {
  const folder = await mkdtemp(join(tmpdir(), 'waymark-'))
  // The user's own settings and keys are out of reach.
  const env = { HOME: folder, XDG_DATA_HOME: join(folder, 'share'), WAYMARK_DATA: join(folder, 'data') }
  const child = spawn(program, [...words, '--json', '--data', env.WAYMARK_DATA], { env, stdio: ['ignore', 'pipe', 'pipe'] })
  let log = ''
  child.stderr.on('data', (text) => (log += text))
  const closed = once(child, 'close')
  const [line] = await Promise.race([once(createInterface(child.stdout), 'line'), closed])
  if (typeof line !== 'string') throw new Error(`${program} did not start: ${log}`)
  return {
    ready: JSON.parse(line),
    path: (name) => join(folder, name),
    command: async (...args) => (await promisify(execFile)(waymark, args, { env })).stdout,
    async stop() {
      child.kill()
      await closed
      await rm(folder, { recursive: true })
    },
  }
}

/** Imports a module from its text, since Node imports from no URL and reads a bare `.js` file as CommonJS. */
export const load = (source) => import(`data:text/javascript,${encodeURIComponent(source)}`)

/** A CAR of blocks that no other has. */
export async function newCar(count = 3) {
  const blocks = []
  while (blocks.length < count) {
    const bytes = new TextEncoder().encode(crypto.randomUUID())
    blocks.push({ cid: Link.create(raw.code, await sha256.digest(bytes)), bytes })
  }
  const { writer, out } = CarWriter.create([blocks[0].cid])
  const written = new Response(out).arrayBuffer()
  for (const block of blocks) await writer.put(block)
  await writer.close()
  return { blocks, car: new Uint8Array(await written) }
}

/** A new space, and an agent's authority to act for it. */
export async function newSpace(agent) {
  const owner = await ed25519.generate()
  agent ??= await ed25519.generate()
  return { owner, agent, space: owner.did(), proofs: [await grant(owner, agent)] }
}
