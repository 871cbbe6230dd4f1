import assert from 'node:assert/strict'
import { createHash } from 'node:crypto'
import { readFile, writeFile } from 'node:fs/promises'
import { after, test } from 'node:test'

import { base64url, flattenedVerify, importJWK } from 'jose'
import { base58btc } from 'multiformats/bases/base58'

import { newCar, start } from './fixture.js'

const node = await start()
after(node.stop)

const published = await (await fetch(`${node.url}/.well-known/aiip`)).json()
const forged = { code: 'ERR_JWS_SIGNATURE_VERIFICATION_FAILED' }

/** @param {string} did An Ed25519 `did:key`. */
function keyOf(did) {
  const x = base64url.encode(base58btc.decode(did.slice('did:key:'.length)).slice(2))
  return importJWK({ kty: 'OKP', crv: 'Ed25519', x }, 'EdDSA')
}

/** @param {string} bytes In base64url. */
const commitment = (bytes) => createHash('sha256').update(base64url.decode(bytes)).digest('base64url')

/** @param {Uint8Array} bytes */
const parse = (bytes) => JSON.parse(new TextDecoder().decode(bytes))

test('jose verifies the receipts of an offer, natively and through the gateway, and rejects changed ones', async () => {
  const [car, file, key] = [node.path('a.car'), node.path('receipts.json'), await keyOf(published.node.key)]
  for (const address of [published.node.addresses[0], node.url]) {
    await writeFile(car, (await newCar()).car)
    await node.command('offer', car, '--node', address, '--save-receipts', file)
    for (const line of (await readFile(file, 'utf8')).trim().split('\n')) {
      const { receipt, request, body } = JSON.parse(line)
      const { payload, protectedHeader } = await flattenedVerify(receipt, key, { algorithms: ['EdDSA'] })
      assert.deepEqual(protectedHeader, { alg: 'EdDSA', kid: published.node.key, typ: 'aiip-receipt+json' })
      const claims = parse(payload)
      assert.match(claims.txid, /^\w{8}-\w{4}-8\w{3}-[89ab]\w{3}-\w{12}$/)
      assert.equal(claims.request.commitment, commitment(request))
      assert.deepEqual(claims.result, { status: 200, data_commitment: commitment(body) })
      assert.deepEqual(claims.policy, published.node.policy)

      for (const part of ['request', 'policy', 'result']) {
        const changed = base64url.encode(JSON.stringify({ ...claims, [part]: {} }))
        await assert.rejects(flattenedVerify({ ...receipt, payload: changed }, key), forged)
      }
    }
  }
})

test('jose verifies a delegation statement', async () => {
  const file = node.path('owner.key')
  const { did } = JSON.parse(await node.command('key', 'new', file, '--json'))
  const flags = ['--key', file, '--scope', 'aiip://node.example']
  const statement = JSON.parse(await node.command('aiip', 'delegate', published.node.key, ...flags))
  const { aud, scopes } = parse((await flattenedVerify(statement, await keyOf(did))).payload)
  assert.deepEqual([aud, scopes], [published.node.key, ['aiip://node.example']])
  await assert.rejects(flattenedVerify(statement, await keyOf(published.node.key)), forged)
})
