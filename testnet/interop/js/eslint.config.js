import js from '@eslint/js'
import globals from 'globals'

export default [
  js.configs.recommended,
  { ignores: ['node/web/page/**'], languageOptions: { globals: globals.nodeBuiltin } },
  { files: ['node/web/page/**/*.js', 'test/page/*.js'], languageOptions: { globals: globals.browser } },
]
