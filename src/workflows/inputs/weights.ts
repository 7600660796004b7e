// A program's own pairs of a key and its weight.

import { badValue } from "../../core/errors.js";
import { addPairs } from "../../core/loads.js";
import { type InputOpener, refuseColumns } from "./key-input.js";

export const openWeights: InputOpener = async ({ weights, options }) =>
  weights && {
    kind: "weights",
    weighedBy: "weights",
    async read(_, sink) {
      refuseColumns(options, "inputs.weights");
      let records = 0;
      addPairs("inputs.weights", weights, {
        add(key, weight) {
          sink.add(key, weight);
          if (weight > 0) records++;
        },
      });
      if (records === 0) throw badValue("inputs.weights must hold a key that weighs more than 0, got none");
      return { records };
    },
  };
