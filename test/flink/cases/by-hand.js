// The steps of each remedy, as a user's own script takes them without `mend`. They share the variables CLUSTER, JOB_ID,
// OPERATOR and SAVEPOINTS.

export const BY_HAND = {
  "Find the cause": `flink-keygroups skew $CLUSTER/jobs/$JOB_ID --operator $OPERATOR`,
  "If you cannot restart": `flink-keygroups skew tenants.csv --key tenant --weight orders --type String --from $CLUSTER/jobs/$JOB_ID --operator $OPERATOR`,
  "Take a snapshot": `SNAPSHOT=$(flink savepoint -Dclient.timeout=1h --type canonical $JOB_ID $SAVEPOINTS | sed -n 's/.*Path: //p')`,
  "Tune, and rehearse": `flink-keygroups tune $CLUSTER/jobs/$JOB_ID --from $SNAPSHOT --operator $OPERATOR
M=1659 # as tune printed it
flink-keygroups migrate $SNAPSHOT --dry-run -m $M`,
  "Stop, migrate and restore": `STOPPED=$(flink stop -Dclient.timeout=1h --type canonical --savepointPath $SAVEPOINTS $JOB_ID | sed -n 's/.*Path: //p' | grep .) &&
  SAVEPOINT=$STOPPED &&
  flink-keygroups migrate $SAVEPOINT --out $SAVEPOINT-tuned -m $M &&
  flink run --detached -Dpipeline.max-parallelism=$M --fromSavepoint $SAVEPOINT-tuned orders.jar`,
  "Describe both jobs": `flink-keygroups describe --out old.json -- flink run orders.jar &&
  flink-keygroups describe --out new.json -- flink run orders-two-phase.jar &&
  flink-keygroups migrate $SNAPSHOT --dry-run --old-job old.json --new-job new.json`,
  "Switch to two phases": `STOPPED=$(flink stop -Dclient.timeout=1h --type canonical --savepointPath $SAVEPOINTS $JOB_ID | sed -n 's/.*Path: //p' | grep .) &&
  SAVEPOINT=$STOPPED &&
  flink-keygroups migrate $SAVEPOINT --out $SAVEPOINT-two-phase --old-job old.json --new-job new.json &&
  flink run --detached --fromSavepoint $SAVEPOINT-two-phase orders-two-phase.jar`,
  "Plan, build and rehearse": `flink-keygroups plan $CLUSTER/jobs/$JOB_ID --from $SNAPSHOT --operator $OPERATOR --json > plan.json &&
  flink-keygroups emit plan.json --as java > SaltPlan.java &&
  flink-keygroups migrate $SNAPSHOT --dry-run --plan plan.json --operator $OPERATOR`,
  "Switch over": `STOPPED=$(flink stop -Dclient.timeout=1h --type canonical --savepointPath $SAVEPOINTS $JOB_ID | sed -n 's/.*Path: //p' | grep .) &&
  SAVEPOINT=$STOPPED &&
  flink-keygroups migrate $SAVEPOINT --out $SAVEPOINT-salted --plan plan.json --operator $OPERATOR &&
  flink run --detached --fromSavepoint $SAVEPOINT-salted orders-salted.jar`,
  Check: `flink-keygroups job $CLUSTER/jobs/$JOB_ID --operator $OPERATOR --fail-above 1.1`,
  "A later plan": `flink-keygroups plan tenants.csv --key tenant --weight orders --from $SNAPSHOT --operator $OPERATOR --previous plan.json --json > next.json &&
  flink-keygroups emit next.json --as java > SaltPlan.java &&
  flink-keygroups migrate $SNAPSHOT --dry-run --plan next.json --previous plan.json --operator $OPERATOR`,
  "Switch to the later plan": `STOPPED=$(flink stop -Dclient.timeout=1h --type canonical --savepointPath $SAVEPOINTS $JOB_ID | sed -n 's/.*Path: //p' | grep .) &&
  SAVEPOINT=$STOPPED &&
  flink-keygroups migrate $SAVEPOINT --out $SAVEPOINT-salted --plan next.json --previous plan.json --operator $OPERATOR &&
  flink run --detached --fromSavepoint $SAVEPOINT-salted orders-next.jar`,
};
