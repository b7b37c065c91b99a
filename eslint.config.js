import js from '@eslint/js';
import { defineConfig, globalIgnores } from 'eslint/config';
import tseslint from 'typescript-eslint';
import { SOURCE_FOLDERS } from './.dependency-cruiser.js';

const folders = SOURCE_FOLDERS.map((folder) => `${folder}/**/*.ts`);

const ENGINE = { property: 'engine', message: 'Use a seam of the store, such as its log.' };
const WARNING = { property: 'emitWarning', message: "Use the instance's diagnostics." };

/** A function that is not given the error, and does nothing or gives a constant. */
const DEAF = `:function[params.length=0]:matches(${[
  '[body.body.length=0]',
  "[body.type='Identifier'][body.name='undefined']",
  "[body.type='Literal']",
  '[body.elements.length=0]',
  '[body.properties.length=0]',
].join()})`;
const SWALLOWED = [
  'CatchClause[body.body.length=0]',
  `CallExpression[callee.property.name='catch'] > ${DEAF}`,
  `CallExpression[callee.property.name='then'] > ${DEAF}:nth-child(2)`,
].map((selector) => ({
  selector,
  message: 'Leave a trace with diagnostics.ignore, use settled, or catch only the expected code.',
}));

export default defineConfig(
  globalIgnores([
    'dist/',
    '.bench*/',
    'coverage/',
    '.tour/',
    'examples/site/',
    'test/**/fixtures/',
  ]),
  js.configs.recommended,
  tseslint.configs.recommended,
  {
    languageOptions: { globals: { console: 'readonly', process: 'readonly', URL: 'readonly' } },
    rules: {
      '@typescript-eslint/no-unused-vars': [
        'error',
        { argsIgnorePattern: '^_', varsIgnorePattern: '^_', ignoreRestSiblings: true },
      ],
    },
  },
  {
    files: ['index.ts', 'open.ts', ...folders],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/await-thenable': 'error',
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      '@typescript-eslint/no-floating-promises': 'error',
      '@typescript-eslint/no-misused-promises': ['error', { checksConditionals: false }],
      'no-restricted-properties': ['error', ENGINE, WARNING],
      'no-restricted-syntax': ['error', ...SWALLOWED],
    },
  },
  {
    files: ['core/**/*.ts', 'instance/**/*.ts'],
    rules: { 'no-restricted-properties': ['error', WARNING] },
  },
  {
    files: ['core/contracts/diagnostics.ts'],
    rules: { 'no-restricted-properties': 'off' },
  },
  {
    // A browser has no diagnostics to tell.
    files: ['server/console/page/**/*.ts'],
    rules: { 'no-restricted-syntax': 'off' },
  },
  {
    files: ['core/**/*.ts'],
    rules: { 'no-restricted-globals': ['error', 'console', 'fetch'] },
  },
  {
    files: ['test/**/*.ts'],
    rules: { '@typescript-eslint/no-explicit-any': 'off' },
  },
);
