package keygroups;

/** Takes out of a text whatever could be a password. */
final class Secrets {
    private Secrets() {}

    /** A table's hint may set any option of its connector. Flink prints hints last and does not escape them, so all the rest goes. */
    static String withoutHints(String description) {
        return description.replaceFirst("(?s)(\\(table=\\[.*?), hints=\\[.*", "$1)");
    }

    /** For a name or a path. A name may be a whole description or a whole query, and either may be an address. */
    static String removedFrom(String text) {
        return withoutHints(text)
                .replaceFirst("(?s)/\\*\\+.*", "")
                .replaceAll("://[^/@\\s:]*:[^@\\s]*@", "://")
                .replaceAll("(://[^\\s?;']*)[?;][^\\s']*", "$1");
    }
}
