import js from '@eslint/js';
import { defineConfig, globalIgnores } from 'eslint/config';
import tseslint from 'typescript-eslint';
import { SOURCE_FOLDERS } from './.dependency-cruiser.js';

const folders = SOURCE_FOLDERS.map((folder) => `${folder}/**/*.ts`);

export default defineConfig(
  globalIgnores(['dist/', '.bench/', 'coverage/', '.tour/', 'examples/site/', 'test/**/fixtures/']),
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
    files: ['index.ts', ...folders],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/await-thenable': 'error',
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      '@typescript-eslint/no-floating-promises': 'error',
      '@typescript-eslint/no-misused-promises': ['error', { checksConditionals: false }],
    },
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
