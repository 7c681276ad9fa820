import * as z from 'zod';

const name = z
  .string()
  .max(32)
  .regex(/^[A-Za-z0-9][-A-Za-z0-9_.]*$/)
  .describe("json, search, bloom or timeseries, or the name of another module's file without .so.");

export const modules = z
  .array(name)
  .max(16)
  .describe('Modules to load, in this order, from among those that the image holds. A change restarts the pod.');
