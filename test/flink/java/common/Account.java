import org.apache.flink.shaded.jackson2.com.fasterxml.jackson.databind.JsonNode;

/** The POJO of docs/key-types.md, with a hashCode in the form that IDEs generate. */
public class Account {
    public String bank;
    public long number;

    static Account from(JsonNode json) {
        Account account = new Account();
        account.bank = json.get(0).textValue();
        account.number = json.get(1).asLong();
        return account;
    }

    @Override
    public boolean equals(Object other) {
        return other instanceof Account that && java.util.Objects.equals(bank, that.bank) && number == that.number;
    }

    @Override
    public int hashCode() {
        int result = bank != null ? bank.hashCode() : 0;
        result = 31 * result + (int) (number ^ (number >>> 32));
        return result;
    }
}
