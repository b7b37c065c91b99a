/** The console's files. They need no token, as the page asks the API for all that it shows. */
import { ASSET_NAMES, assetResponse } from '../../console/assets.js';
import { route } from '../route.js';

export const consoleRoutes = ASSET_NAMES.map((name) =>
  route({
    method: 'GET',
    path: name === 'index.html' ? '/' : `/${name}`,
    summary: `The console's ${name}`,
    role: 'none',
    handle: () => assetResponse(name),
  }),
);
