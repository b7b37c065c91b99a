/** The shape of `maintenance:` in a configuration file. */
import * as z from 'zod/mini';

const duration = z.union([z.string(), z.number()], 'must be a duration, such as 30m, 24h or 7d');
const every = duration.check(z.describe('From the end of one run to the next, such as 1h or 1d.'));

export const jobSchemas = {
  gc: z.strictObject(
    {
      every,
      keep: z.optional(duration).check(z.describe('Keep the revisions of this long. Default: 7d')),
      grace: z.optional(duration).check(z.describe('Keep any binary this young. Default: 24h')),
    },
    'must be a mapping, such as { every: 1d, keep: 30d }',
  ),
  backup: z.strictObject(
    {
      every,
      to: z
        .string('must be a directory, such as ../backups/prod')
        .check(z.describe("The backup's directory, relative to this file.")),
    },
    'must be a mapping, such as { every: 1h, to: ../backups/prod }',
  ),
};

export const maintenanceSchema = z.strictObject(
  {
    enabled: z
      .optional(z.union([z.boolean(), z.string()], 'must be true or false'))
      .check(z.describe('False switches the schedules off, as a backup does. Default: true')),
    gc: z.optional(jobSchemas.gc).check(z.describe('When to collect garbage.')),
    backup: z.optional(jobSchemas.backup).check(z.describe('When and where to back up.')),
  },
  'must be a mapping with gc or backup',
);

export type MaintenanceEntry = z.infer<typeof maintenanceSchema>;
