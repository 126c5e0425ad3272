// Asks real Spark anew and rewrites recorded/. Needs Python and a JDK:
//   npm run build && npx tsx test/conformance/record.ts
import { recordAnswers, recordLayouts, writeRecordings } from "./recordings.ts";

writeRecordings({ layouts: await recordLayouts(), answers: await recordAnswers() });
